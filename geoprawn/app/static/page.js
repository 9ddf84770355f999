// The page's controls, and the answer for the closure that is drawn.
import { Candidates } from "./candidates.js"
import { ask, byId, make } from "./common.js"
import { Drawing } from "./drawing.js"
import { StudyMap } from "./map.js"

const form = byId("form")
const months = [...form.elements.months]
const fields = [...byId("terms").querySelectorAll("input:not([name=months]), select")]

// An answer must not stand beside a polygon or terms that it is not for. So any edit lets go of the `current`
// candidate, which stays in the table.
let current = null
let edits = 0
let sending = false
let fileName = "" // names a candidate that is given no name
let showing = ""

export const map = new StudyMap(await ask("GET", "/backdrop"))
export const drawing = new Drawing(map.leaflet, outdate, showDrawing)
map.inUse = () => drawing.inHand
const candidates = new Candidates(map, { attempt, onopen: open, onchange: showAnswer })

function say(texts, className = "") {
  byId("status").replaceChildren(...texts.map((text) => make("p", { className }, text)))
  if (className) {
    widen(false)
    byId("status").scrollIntoView({ block: "nearest" })
  }
}

/** Run an action, and show any refusal. */
async function attempt(action, { quiet = false } = {}) {
  if (!quiet) say([])
  try {
    await action()
  } catch (error) {
    say([error.message], "error")
  }
}

function outdate() {
  current = null
  edits += 1
  say([])
  showAnswer()
  const changed = fields.filter((field) => field.value !== (field.options?.[0].value ?? field.defaultValue)).length
  byId("changed")?.replaceChildren(changed ? `(${changed} set)` : "")
}

function showDrawing() {
  map.placeLabels()
  const { areas, sketch, editable } = drawing
  let hint = "Drag a corner to move it, or right-click to delete it. Click an area to remove it."
  if (sketch?.length) hint = "Double-click to finish. Backspace takes back a corner, and Esc cancels."
  else if (sketch) hint = `Click the corners of ${areas.length ? "the next area" : "a closure"}, and double-click to finish.`
  else if (!editable) hint = "These polygons have too many corners to be edited here."
  else if (areas.length > 1) hint = `These ${areas.length} areas form one closure. Drag a corner, or click an area to remove it.`
  byId("hint").textContent = hint
  byId("add-area").disabled = !areas.length
}

function showAnswer() {
  const { name, answer, error, first_look, progress } = candidates.get(current) ?? {}
  byId("evaluate").disabled = sending || Boolean(name && !error)
  const state = JSON.stringify([name, answer, error, first_look, Boolean(progress)])
  if (state === showing) return
  showing = state
  const parts = name ? [make("h2", { dir: "auto" }, name)] : []
  if (error) parts.push(make("p", { className: "error" }, error))
  if (first_look) parts.push(make("p", { className: "first-look" }, first_look))
  if (progress) parts.push(make("p", {}, "Working out the answer. You can go on drawing meanwhile."))
  if (answer) parts.push(make("div", { className: "answer" }, ...answer.sentences.map((text) => make("p", {}, text))))
  const list = (texts) => make("ul", {}, ...texts.map((text) => make("li", {}, text)))
  if (answer?.warnings.length) parts.push(make("h2", {}, "What to distrust"), list(answer.warnings))
  if (answer?.advice.length) parts.push(make("details", {}, make("summary", {}, "Advice for the analyst"), list(answer.advice)))
  byId("answer").replaceChildren(...parts)
}

function setMonths(closed) {
  for (const month of months) month.checked = closed.includes(Number(month.value))
  outdate()
}

function terms() {
  const filled = fields.filter(({ value }) => value.trim())
  return {
    months: months.filter(({ checked }) => checked).map(({ value }) => Number(value)),
    ...Object.fromEntries(filled.map(({ name, type, value }) => [name, type === "number" ? Number(value) : value])),
  }
}

async function evaluate() {
  if (!drawing.finish()) throw new Error("The polygon needs at least three corners. Click more, or press Esc to drop it.")
  const before = edits
  const proposal = { name: byId("name").value.trim() || fileName, areas: drawing.sent, terms: terms() }
  sending = true
  showAnswer()
  try {
    const { key } = await ask("POST", "/candidates", JSON.stringify(proposal))
    byId("name").value = ""
    if (edits === before) current = key
    await candidates.refresh()
  } finally {
    sending = false
    showAnswer()
  }
}

/** Put a candidate back on the drawing, with its terms and its answer. */
function open(candidate, outline) {
  for (const field of fields) field.value = candidate.terms[field.name] ?? ""
  setMonths(candidate.terms.months)
  place(outline, "")
  current = candidate.key
  showAnswer()
}

function place(outline, name) {
  fileName = [...name].slice(0, byId("name").maxLength).join("")
  drawing.replace(outline)
  if (outline) map.reveal(outline.polygons)
}

/** Have the server read a file or pasted text, and draw its polygons in place of what is there. */
async function read(content, name) {
  const { most, tooLarge } = byId("file").dataset
  // The size is checked here too, since the server drops a connection that sends too much.
  if (content.size > Number(most)) throw new Error(tooLarge)
  const outline = await ask("POST", name ? `/outlines?name=${encodeURIComponent(name)}` : "/outlines", content)
  if (outline.months) setMonths(outline.months)
  place(outline, name?.replace(/\.\w+$/, "") ?? "")
  const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`
  const found = `${counted(outline.polygons.length, "area")} with ${counted(outline.polygons.flat(2).length, "corner")}`
  say([`Read ${found}${outline.months ? ", and the closed months," : ""} from ${name ?? "the text"}.`, ...outline.notes])
}

function widen(wide) {
  document.body.classList.toggle("map-only", wide)
  byId("widen").ariaPressed = wide
}

form.onsubmit = (event) => {
  event.preventDefault()
  attempt(evaluate)
}
form.addEventListener("invalid", ({ target }) => target.closest("details")?.setAttribute("open", ""), true)
byId("terms").oninput = outdate
byId("all-months").onclick = () => setMonths(months.map(({ value }) => Number(value)))
byId("no-months").onclick = () => setMonths([])
byId("add-area").onclick = () => drawing.begin()
byId("clear").onclick = () => place(null, "")
byId("widen").onclick = () => widen(!document.body.classList.contains("map-only"))
byId("read").onclick = () => attempt(() => read(new Blob([byId("notice").value])))
byId("file").onchange = async ({ target }) => {
  const [file] = target.files
  if (file) await attempt(() => read(file, file.name))
  target.value = "" // or choosing the same file again would do nothing
}
window.onfocus = () => attempt(() => candidates.refresh(), { quiet: true }) // another tab may have changed them

place(null, "")
await attempt(() => candidates.refresh())
