// The closure that is being drawn: its finished areas, which can be edited, and the sketch of the next one.
import { button } from "./common.js"
import { toLatLngs } from "./map.js"

const STYLE = { color: "#d55e00", weight: 3, fillOpacity: 0.25, className: "area" }
const NEAR_PIXELS = 8
const MOST_EDITABLE_CORNERS = 300

const icon = (className, size) => L.divIcon({ className, iconSize: [size, size] })
const rounded = ({ lat, lng }) => L.latLng(Number(lat.toFixed(5)), Number(lng.toFixed(5)))

export class Drawing {
  areas = [] // each has `rings`, and `source` while it is still as the server read it
  sketch = null // its corners so far
  #dragging = false
  #map
  #layers = L.layerGroup()
  #line = L.polyline([], { ...STYLE, dashArray: "6 6", className: "sketch", interactive: false })

  /** `onedit` is called when the closure changes, and `onshow` whenever it is drawn again. */
  constructor(map, onedit, onshow) {
    Object.assign(this, { onedit, onshow })
    this.#map = map
    this.#layers.addTo(map)
    map.on("click", ({ latlng }) => this.#click(latlng))
    map.on("mousemove", ({ latlng }) => this.sketch?.length && this.#line.setLatLngs([...this.sketch, latlng]))
    document.addEventListener("keydown", (event) => this.#key(event))
  }

  get editable() {
    return this.areas.flatMap(({ rings }) => rings.flat()).length <= MOST_EDITABLE_CORNERS
  }

  get inHand() {
    return this.#dragging || Boolean(this.sketch?.length)
  }

  /** The areas as the server takes them. */
  get sent() {
    const corners = (ring) => ring.map(({ lat, lng }) => [lng, lat])
    return this.areas.map(({ rings, source }) => source ?? { rings: rings.map(corners) })
  }

  /** Show an outline of the server's in place of all that is drawn, or else nothing. */
  replace(outline) {
    const area = (rings, part) => ({ rings: toLatLngs(rings), source: { outline: outline.key, part } })
    this.areas = outline?.polygons.map(area) ?? []
    this.sketch = null
    this.#edited()
  }

  /** Start another area. */
  begin() {
    if (!this.finish()) return
    this.sketch = []
    this.#show()
  }

  /** Close the sketch, if there is one. It is false if the sketch has too few corners, and so stays open. */
  finish() {
    if (!this.sketch?.length) {
      this.sketch = null
      this.#show()
      return true
    }
    if (this.sketch.length < 3) return false
    this.areas.push({ rings: [this.sketch] })
    this.sketch = null
    this.#edited()
    return true
  }

  /** A click on the first or the last corner finishes. So does a double click, whose second falls on the last. */
  #click(latlng) {
    if (!this.sketch) return
    const at = (spot) => this.#map.latLngToContainerPoint(spot)
    const near = (corner) => corner && at(corner).distanceTo(at(latlng)) < NEAR_PIXELS
    if (near(this.sketch[0]) || near(this.sketch.at(-1))) return this.finish()
    this.sketch.push(rounded(latlng))
    this.#edited()
  }

  #key(event) {
    if (!this.sketch || event.target.closest("input, textarea, select")) return
    if (event.key === "Enter" && !event.target.closest("button, a, summary")) return this.finish()
    if (event.key === "Escape") this.sketch = null
    else if (event.key === "Backspace") this.sketch.pop()
    else return
    this.#show()
  }

  #edited(area) {
    if (area) delete area.source
    this.onedit()
    this.#show()
  }

  #remove(area) {
    this.areas = this.areas.filter((other) => other !== area)
    this.#edited()
  }

  #show() {
    if (!this.areas.length) this.sketch ??= []
    this.#dragging = false
    this.#layers.clearLayers()
    this.#map.getContainer().classList.toggle("sketching", Boolean(this.sketch))
    const editing = !this.sketch && this.editable
    for (const area of this.areas) {
      const polygon = L.polygon(area.rings, { ...STYLE, interactive: !this.sketch }).addTo(this.#layers)
      polygon.bindPopup(() => button("Remove this area", () => this.#remove(area)), { closeButton: false })
      if (editing) for (const ring of area.rings) this.#addHandles(area, ring, polygon)
    }
    this.#line.setLatLngs([...(this.sketch ?? [])]).addTo(this.#layers)
    for (const corner of this.sketch ?? []) {
      L.marker(corner, { icon: icon("corner", 12), interactive: false, keyboard: false }).addTo(this.#layers)
    }
    this.onshow()
  }

  /** A handle on each corner, and one in the middle of each edge that becomes a corner when it is dragged. */
  #addHandles(area, ring, polygon) {
    const handle = (spot, options, index) =>
      L.marker(spot, { ...options, draggable: true, keyboard: false })
        .on("dragstart", () => {
          this.#dragging = true
          this.onedit()
        })
        .on("drag", ({ latlng }) => {
          ring[index] = rounded(latlng)
          polygon.setLatLngs(area.rings)
        })
        .on("dragend", () => this.#edited(area))
        .addTo(this.#layers)
    ring.forEach((corner, index) => {
      const middle = L.latLngBounds(corner, ring[(index + 1) % ring.length]).getCenter()
      handle(middle, { icon: icon("midpoint", 10) }, index + 1).on("dragstart", () => ring.splice(index + 1, 0, middle))
      handle(corner, { icon: icon("corner", 14), zIndexOffset: 1000 }, index).on("contextmenu", () => {
        if (ring.length <= 3) return
        ring.splice(index, 1)
        this.#edited(area)
      })
    })
  }
}
