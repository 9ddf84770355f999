// The candidates, as the server has them: a row for each in the table, and its outline on the map.
import { ask, button, byId, make } from "./common.js"
import { toLatLngs } from "./map.js"

// Okabe and Ito's colours, without that of the drawing.
const COLOURS = ["#cc79a7", "#000000", "#e69f00", "#0072b2", "#009e73", "#56b4e9"]
const POLL_MILLISECONDS = 200
const MOST_LABEL_SPOTS = 12

export class Candidates {
  #entries = new Map() // by key: the server's `state`, the `outline`, and what shows them
  #asked = 0
  #timer

  /** `attempt` runs an action and shows its refusal. `onopen` is given a candidate's state and outline. */
  constructor(map, { attempt, onopen, onchange }) {
    Object.assign(this, { map, attempt, onopen, onchange })
    map.leaflet.createPane("candidates").style.zIndex = 380 // over the backdrop, and under the drawing
  }

  get(key) {
    return this.#entries.get(key)?.state
  }

  /** Catch up with the server, and keep doing so while it is at work. Only the latest request is heeded. */
  async refresh() {
    clearTimeout(this.#timer)
    const asked = ++this.#asked
    const { candidates } = await ask("GET", "/candidates")
    const unseen = candidates.filter(({ key }) => !this.#entries.has(key))
    const outlines = await Promise.all(unseen.map(({ outline }) => ask("GET", `/outlines/${outline}`)))
    if (asked !== this.#asked) return
    unseen.forEach((state, index) => this.#add(state, outlines[index]))
    const titles = [...new Set(candidates.flatMap(({ answer }) => Object.keys(answer?.cells ?? {})))]
    for (const [key, entry] of this.#entries) {
      const state = candidates.find((candidate) => candidate.key === key)
      if (state) this.#update(entry, state, titles)
      else this.#drop(key)
    }
    const headings = ["name", ...(titles.length ? titles : [""]), ""].map((title) => make("th", { scope: "col" }, title))
    byId("candidates").querySelector("thead tr").replaceChildren(...headings)
    byId("candidates").hidden = !candidates.length
    this.#overlay()
    this.onchange()
    if (candidates.some(({ busy }) => busy)) {
      this.#timer = setTimeout(() => this.attempt(() => this.refresh(), { quiet: true }), POLL_MILLISECONDS)
    }
  }

  #change(method, path, body) {
    return this.attempt(() => ask(method, `/candidates/${path}`, body).finally(() => this.refresh()))
  }

  #add(state, outline) {
    const { key } = state
    const colour = COLOURS[(state.number - 1) % COLOURS.length]
    const line = (style) => L.polygon(toLatLngs(outline.polygons), { interactive: false, pane: "candidates", ...style })
    const layer = L.layerGroup([
      line({ color: "white", weight: 6, opacity: 0.8, fill: false }),
      line({ color: colour, weight: 3, fillOpacity: 0.12, className: "candidate" }),
    ])
    const shown = make("input", { type: "checkbox", checked: true, ariaLabel: "Show on the map", onchange: () => this.#overlay() })
    shown.style.accentColor = colour
    const name = make("input", { ariaLabel: "Rename", title: "Rename", dir: "auto", maxLength: byId("name").maxLength })
    name.onchange = async () => {
      await this.#change("PATCH", key, JSON.stringify({ name: name.value }))
      name.value = this.get(key)?.name ?? ""
    }
    const report = make("span")
    const actions = [
      button("Open", () => this.onopen(this.get(key), outline)),
      make("a", { href: `/candidates/${key}/closure.geojson`, download: "" }, "polygon"),
      report,
      button("Remove", () => this.#change("DELETE", key)),
    ]
    const row = make("tr", {}, make("th", { scope: "row" }, make("div", {}, shown, name)), make("td", { className: "actions" }, make("div", {}, ...actions)))
    byId("candidates").querySelector("tbody").append(row)
    this.#entries.set(key, { outline, colour, layer, shown, name, report, row })
  }

  /** Controls are replaced only when they change, so that a poll takes no click or typing from them. */
  #update(entry, state, titles) {
    const { row, name, report, state: before } = entry
    if (state.name !== before?.name) name.value = name.title = state.name
    const reporting = JSON.stringify([state.report, Boolean(state.answer)])
    if (reporting !== entry.reporting) report.replaceChildren(...this.#reportControls(state))
    const cells = state.answer
      ? titles.map((title) => cell(title, state.answer.cells[title] ?? "–"))
      : [make("td", { colSpan: Math.max(titles.length, 1), className: state.error ? "failed" : "" }, state.error ?? `${state.progress}…`)]
    const showing = cells.map(({ outerHTML }) => outerHTML).join()
    if (showing !== entry.showing) {
      for (const old of [...row.cells].slice(1, -1)) old.remove()
      row.cells[0].after(...cells)
    }
    Object.assign(entry, { state, reporting, showing })
  }

  #reportControls({ key, answer, report }) {
    if (report?.folder) {
      const title = `All its results are in ${report.folder}`
      return [make("a", { href: `/candidates/${key}/report.html`, download: "", title }, "report")]
    }
    if (report && !report.error) return ["Making the report…"]
    const start = button("Make report", () => this.#change("POST", `${key}/report.html`))
    start.disabled = !answer
    return report ? [start, make("p", { className: "failed" }, report.error)] : [start]
  }

  #drop(key) {
    const { row, layer } = this.#entries.get(key)
    row.remove()
    layer.remove()
    this.#entries.delete(key)
  }

  #overlay() {
    const labels = []
    for (const { shown, layer, outline, colour, state } of this.#entries.values()) {
      if (!shown.checked) {
        layer.remove()
        continue
      }
      layer.addTo(this.map.leaflet)
      const northmost = toLatLngs(outline.polygons.flatMap(([outer]) => outer)).sort((a, b) => b.lat - a.lat)
      labels.push({ text: state.name, colour, spots: northmost.slice(0, MOST_LABEL_SPOTS), anchor: [0.5, 1.5] })
    }
    this.map.label("candidates", labels)
  }
}

/** A cell, with any interval on a line of its own. */
function cell(title, text) {
  const [, estimate, interval] = text.match(/^([-+−\d.,]+%) (\(.*\))$/) ?? []
  const element = make("td", {}, ...(interval ? [make("b", {}, estimate), " ", make("small", {}, interval)] : [text]))
  element.dataset.title = title
  return element
}
