// The list of robots, and each on the map. One can be picked out.

import { RobotColours } from "./colours.js";
import { counted, element, setText } from "./dom.js";
import { List } from "./list.js";
import { drawReported, drawRobot, drawRoute, newestStop } from "./routes.js";

/** @typedef {import("./live_map.js").Source} Source */

const SENDING_SECONDS = 3;
const PICKING_PIXELS = 16;

/** @param {Source} source */
const isSending = ({ silent }) => silent !== null && silent < SENDING_SECONDS;

/** @param {Source} source */
function describeActivity(source) {
  const { silent } = source;
  if (silent === null) return "silent";
  if (isSending(source)) return "sending";
  if (silent < 120) return `silent for ${silent} s`;
  return silent < 7200 ? `silent for ${Math.floor(silent / 60)} min` : `silent for ${Math.floor(silent / 3600)} h`;
}

/**
 * How much of their beginning all names share, as a fleet's do, in whole words. A short one stays.
 * @param {string[]} names
 */
function sharedLength(names) {
  let shared = names.length > 1 ? names[0] : "";
  for (const name of names) while (!name.startsWith(shared)) shared = shared.slice(0, -1);
  const words = shared.replace(/[^-_/. ]*$/, "");
  return words.length > 8 && !names.includes(words) ? words.length : 0;
}

export class Robots {
  /**
   * @param {import("./live_map.js").LiveMap} map
   * @param {import("./camera.js").Camera} camera
   */
  constructor(map, camera) {
    this.map = map;
    this.camera = camera;
    this.colours = new RobotColours();
    this.list = new List("sources");
    this.picked = "";
  }

  routes() {
    return this.map.routes.value || [];
  }

  /** @param {string} name Picking it again shows all alike. */
  toggle(name) {
    this.picked = name === this.picked ? "" : name;
    const route = this.routes().find(({ source }) => source === this.picked);
    if (route) {
      const [x, y] = newestStop(route);
      this.camera.reveal([x, y, x, y]);
    }
    this.map.onChange();
    this.list.reveal(this.picked);
  }

  /** @param {number[]} place */
  pickAt([x, y]) {
    const isThere = (/** @type {number[]} */ stop) => Math.hypot(stop[0] - x, stop[1] - y) * this.camera.pixelsPerMetre < PICKING_PIXELS;
    const route = this.routes().find((one) => isThere(newestStop(one)));
    if (route) this.toggle(route.source);
  }

  show() {
    const { state, name: mapName } = this.map;
    const sources = state ? state.sources : [];
    this.colours.assign(mapName, sources.map(({ name }) => name));
    const unverified = new Map(this.routes().map((route) => [route.source, route.unverified]));
    this.list.show(sources.map((source) => ({
      key: source.name,
      name: source.name,
      detail: [counted(source.scans, "scan"), unverified.get(source.name) && `${unverified.get(source.name)} unverified`, describeActivity(source)].filter(Boolean).join(" · "),
      colour: this.colours.of(source.name),
      className: isSending(source) ? "sending" : "",
      isPicked: source.name === this.picked,
      pick: () => this.toggle(source.name),
    })));
    setText(element("robot-count"), sources.length ? `${sources.filter(isSending).length} of ${sources.length} sending` : "");
    element("reported-label").hidden = !this.routes().some(({ reported }) => reported);
    element("unverified").hidden = ![...unverified.values()].some(Boolean);
  }

  /**
   * @param {import("./drawing.js").Pen} pen
   * @param {import("./drawing.js").Tags} tags
   * @param {{routes: boolean, reported: boolean}} shows
   */
  draw(pen, tags, shows) {
    const { camera, map } = this;
    const sending = new Set((map.state ? map.state.sources : []).filter(isSending).map(({ name }) => name));
    const rank = (/** @type {string} */ name) => (name === this.picked ? 2 : Number(sending.has(name)));
    const routes = [...this.routes()].sort((a, b) => rank(a.source) - rank(b.source));
    const hasPick = routes.some(({ source }) => source === this.picked);
    for (const route of routes) {
      const colour = this.colours.of(route.source);
      const isPicked = route.source === this.picked;
      pen.globalAlpha = hasPick && !isPicked ? 0.15 : 1;
      if (shows.reported) drawReported(pen, camera, route, colour);
      if (shows.routes || isPicked) drawRoute(pen, camera, route, colour, isPicked ? 3 : 1.5);
    }
    pen.globalAlpha = 1;
    const present = routes.filter(({ source }) => shows.routes || rank(source) > 0);
    for (const route of present) drawRobot(pen, camera, route, this.colours.of(route.source), sending.has(route.source));
    const shared = sharedLength(routes.map(({ source }) => source));
    for (const route of present.reverse()) {
      const [x, y] = newestStop(route);
      tags.add(camera.toScreen(x, y), shared ? `…${route.source.slice(shared)}` : route.source, this.colours.of(route.source));
    }
  }
}
