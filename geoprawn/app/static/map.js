// The Leaflet map: the study's maps, land and regions, a graticule, and labels that keep clear of each other.
import { byId, make } from "./common.js"

const GRATICULE_MINUTES = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1200, 1800]
const GRATICULE_PIXELS = 110
const FIXED = { pane: "backdrop", interactive: false }
const PADDING = { padding: [30, 30] }

export const toLatLngs = (nested) => (Array.isArray(nested[0]) ? nested.map(toLatLngs) : L.latLng(nested[1], nested[0]))
const toBounds = ([west, south, east, north]) => L.latLngBounds([south, west], [north, east])

/** An angle in degrees and minutes. Longitudes on the map run on past 180°. */
function angle(value, letters, decimals = 0) {
  const wrapped = value - 360 * Math.round(value / 360)
  const minutes = Number((Math.abs(wrapped) * 60).toFixed(decimals))
  const side = minutes % (180 * 60) ? letters[Number(wrapped < 0)] : ""
  const rest = (minutes % 60).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0")
  return `${Math.floor(minutes / 60)}°${decimals || minutes % 60 ? `${rest}′` : ""}${side}`
}

export class StudyMap {
  inUse = () => false // whether a corner is being placed, so that the map must stay put
  #labels = new Map() // by group
  #sheet
  #graticule = L.polyline([], { color: "#5b6b78", weight: 0.5, opacity: 0.5, ...FIXED })

  constructor(backdrop) {
    const [bounds, reach] = [backdrop.bounds, backdrop.reach].map(toBounds)
    // Edges are evaluated as straight in longitude and latitude. They are so on this projection, but not on Mercator's.
    const squeeze = Math.cos((bounds.getCenter().lat * Math.PI) / 180)
    const transformation = new L.Transformation(squeeze / 360, 0, -1 / 360, 0)
    const crs = L.extend({}, L.CRS.Earth, { projection: L.Projection.LonLat, transformation, wrapLng: undefined })
    const still = { zoomAnimation: false, fadeAnimation: false, inertia: false, doubleClickZoom: false }
    const zoom = { zoomSnap: 0, wheelPxPerZoomLevel: 120, maxZoom: 18 }
    const map = L.map("map", { crs, ...still, ...zoom, maxBounds: reach, attributionControl: false })
    this.leaflet = map.fitBounds(bounds, PADDING).setMinZoom(map.getZoom() - 1)
    map.createPane("land").style.zIndex = 250 // under the images, since a coarse coast may cover the study's water
    map.createPane("images").style.zIndex = 300
    map.createPane("backdrop").style.zIndex = 350
    this.#sheet = map.createPane("labels")
    L.control.scale({ imperial: false, maxWidth: 130, position: "topright" }).addTo(map)
    this.#graticule.addTo(map)
    const land = { stroke: false, fillColor: "#d9d2c0", fillOpacity: 1, ...FIXED, pane: "land" }
    const shore = { color: "#8c8570", weight: 0.7, fill: false, ...FIXED }
    for (const style of backdrop.land.length ? [land, shore] : []) L.polygon(toLatLngs(backdrop.land), style).addTo(map)
    for (const { polygons } of backdrop.regions) {
      L.polygon(toLatLngs(polygons), { color: "#222", weight: 1, fill: false, ...FIXED }).addTo(map)
    }
    this.#offerImages(backdrop, bounds)
    this.label("candidates", [])
    this.label("ticks", [])
    const named = backdrop.regions.length > 1 ? backdrop.regions : []
    this.label("regions", named.map(({ name, spots }) => ({ text: name, spots: toLatLngs(spots) })))
    map.on("move viewreset resize", () => this.#drawGraticule())
    map.on("mousemove", ({ latlng }) => {
      byId("position").textContent = `${angle(latlng.lat, "NS", 2)} ${angle(latlng.lng, "EW", 2)}`
    })
    // The regions stay in view as the window or the table changes size, until the map is moved.
    let home = map.getCenter()
    let homeZoom = map.getZoom()
    new ResizeObserver(() => {
      const atHome = map.getZoom() === homeZoom && map.project(home).distanceTo(map.project(map.getCenter())) < 3
      map.invalidateSize({ pan: !this.inUse() })
      if (atHome && !this.inUse()) {
        map.setMinZoom(0).fitBounds(bounds, { ...PADDING, animate: false })
        home = map.getCenter()
        homeZoom = map.getZoom()
        map.setMinZoom(homeZoom - 1)
      }
      this.#drawGraticule()
    }).observe(map.getContainer())
  }

  #offerImages({ maps, colours }, bounds) {
    const choice = byId("layer")
    const image = L.imageOverlay("/maps/0.png", bounds, { pane: "images", opacity: 0.85 })
    choice.append(...maps.map(({ title }) => make("option", {}, title)), make("option", {}, "none"))
    byId("ramp").style.background = `linear-gradient(to right, ${colours.join()})`
    choice.onchange = () => {
      const shown = maps[choice.selectedIndex]
      byId("scale").hidden = !shown
      byId("unit").textContent = shown?.legend ?? ""
      if (!shown) return image.remove()
      byId("low").textContent = shown.limits[0]
      byId("high").textContent = `≥ ${shown.limits[1]}`
      image.setUrl(`/maps/${choice.selectedIndex}.png`).addTo(this.leaflet)
    }
    choice.onchange()
  }

  /** Bring polygons into view, if they are not. */
  reveal(polygons) {
    const bounds = L.latLngBounds(toLatLngs(polygons).flat(2))
    const view = this.leaflet.getBounds()
    if (!view.contains(bounds)) this.leaflet.fitBounds(view.intersects(bounds) ? bounds.extend(view) : bounds, PADDING)
  }

  #drawGraticule() {
    const view = this.leaflet.getBounds()
    const { x, y } = this.leaflet.getSize()
    const [west, south, east, north] = [view.getWest(), view.getSouth(), view.getEast(), view.getNorth()]
    const steps = (from, to, pixels) => {
      const step = (GRATICULE_MINUTES.find((m) => (m / 60 / (to - from)) * pixels > GRATICULE_PIXELS) ?? 3600) / 60
      const first = Math.ceil(from / step)
      return Array.from({ length: Math.floor(to / step) - first + 1 }, (_, n) => (first + n) * step)
    }
    const [lons, lats] = [steps(west, east, x), steps(south, north, y).filter((lat) => Math.abs(lat) <= 90)]
    this.#graticule.setLatLngs([
      ...lons.map((lon) => [[south, lon], [north, lon]]),
      ...lats.map((lat) => [[lat, west], [lat, east]]),
    ])
    this.label("ticks", [
      ...lons.map((lon) => ({ text: angle(lon, "EW"), spots: [L.latLng(south, lon)], anchor: [0.5, 1.1] })),
      ...lats.map((lat) => ({ text: angle(lat, "NS"), spots: [L.latLng(lat, west)], anchor: [-0.05, 0.5] })),
    ])
  }

  /** Replace a group of labels. Each stands at the first of its `spots` that has room, and earlier groups go first. */
  label(group, labels) {
    for (const { element } of this.#labels.get(group) ?? []) element.remove()
    const made = labels.map((label) => ({ ...label, element: make("span", { className: group, dir: "auto" }, label.text) }))
    for (const { element, colour } of made) this.#sheet.appendChild(element).style.borderColor = colour ?? ""
    for (const label of made) label.size = L.point(label.element.offsetWidth, label.element.offsetHeight)
    this.#labels.set(group, made)
    this.placeLabels()
  }

  /** Labels keep clear of the controls, the drawing's handles and each other. One with no room is hidden. */
  placeLabels() {
    const container = this.leaflet.getContainer()
    const frame = container.getBoundingClientRect()
    L.DomUtil.setPosition(this.#sheet, this.leaflet.containerPointToLayerPoint([0, 0]))
    const whole = L.bounds([-1, -1], [frame.width + 1, frame.height + 1])
    const taken = [...container.querySelectorAll(".leaflet-control, .leaflet-marker-icon")].map((control) => {
      const { left, top, right, bottom } = control.getBoundingClientRect()
      return L.bounds([left - frame.left, top - frame.top], [right - frame.left, bottom - frame.top])
    })
    for (const { element, spots, size, anchor = [0.5, 0.5] } of [...this.#labels.values()].flat()) {
      const room = spots
        .map((spot) => this.leaflet.latLngToContainerPoint(spot).subtract(size.scaleBy(L.point(anchor))).round())
        .map((corner) => L.bounds(corner, corner.add(size)))
        .find((box) => whole.contains(box) && !taken.some((other) => other.intersects(box)))
      element.style.visibility = room ? "" : "hidden"
      if (!room) continue
      taken.push(room)
      L.DomUtil.setPosition(element, room.min)
    }
  }
}
