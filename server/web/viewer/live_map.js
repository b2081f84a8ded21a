// The chosen map as the server has it now. What can no longer be vouched for is dropped.

import { coalesced, get, getJson, Refusal } from "./requests.js";

/**
 * @typedef {{name: string, scans: number, silent: number | null}} Source Silent for so many seconds.
 * @typedef {{id: number, source: string, first_seq: string, scans: number}} HeldDrive
 * @typedef {object} State
 * @property {string} name
 * @property {string} identity
 * @property {number} version
 * @property {number} scans
 * @property {number} retired_scans
 * @property {string} method
 * @property {number} resolution
 * @property {number[] | null} bounds
 * @property {boolean} frozen
 * @property {boolean} is_aligned
 * @property {Source[]} sources
 * @property {HeldDrive[]} held_drives
 * @property {string[]} troubles
 * @property {string} task
 * @property {number | null} share
 * @property {string} cancellable What an edit that was begun in a viewer is doing, or waits to do.
 * @property {string} why_read_only
 * @property {string} routes_key
 * @property {string} marks_key
 */
/**
 * A stop is x, y, yaw, the covariance's xx, xy and yy, its drive, and 1 if it is unverified.
 * `reported` has the x and y that each had before it was aligned.
 * @typedef {{source: string, unverified: number, stops: number[][], reported?: number[][]}} Route
 */
/** @typedef {{id: number, kind: string, label: string, permanent: boolean, polygon: number[][]}} Mark */
/** @typedef {{bitmap: ImageBitmap, box: number[]}} Picture */
/** @typedef {{place: number[], probability: number, mean: number, variance: number, observed: boolean}} Reading */
/** @typedef {{value: number, colour: string}[]} Ramp */
/** @typedef {{unseen: string, probability: Ramp, variance: Ramp}} Palettes */
/** @typedef {import("./requests.js").Query} Query */

const RATE_MILLISECONDS = 3000;
/** The routes are read from the whole journal. */
const SLOW_PAGE_MILLISECONDS = 60000;

/** @param {unknown} error */
const explain = (error) => (error instanceof Refusal ? error.message : "The server does not answer. Trying again…");

/**
 * One page of the map, which is fetched anew when what is wanted of it changes.
 * @template Value
 */
class Part {
  /**
   * @param {LiveMap} map
   * @param {(state: State) => {key: string | number, query?: Query} | null} wanted
   * @param {(query: Query) => Promise<Value>} load
   * @param {number} rest After a change of the map, it waits this many times as long as it took.
   */
  constructor(map, wanted, load, rest = 0) {
    /** @type {Value | null} */
    this.value = null;
    this.shown = "";
    this.trouble = "";
    this.update = coalesced(async () => {
      const { state, epoch } = map;
      const want = state && wanted(state);
      const key = JSON.stringify(want);
      if (!state || key === this.shown) return;
      const began = performance.now();
      try {
        const value = want && await load({ ...want.query, ...map.names() });
        if (epoch === map.epoch) Object.assign(this, { value, shown: key, trouble: "" });
      } catch (error) {
        // The next state tells of a map that has gone or has been replaced.
        const isNews = !(error instanceof Refusal && [404, 409].includes(error.status));
        if (epoch === map.epoch) Object.assign(this, { value: null, shown: "", trouble: isNews ? explain(error) : "" });
      }
      map.onChange();
      if (rest && !this.trouble) await new Promise((resume) => setTimeout(resume, rest * (performance.now() - began)));
    });
  }

  clear() {
    Object.assign(this, { value: null, shown: "", trouble: "" });
  }
}

/** @param {Query} query */
async function loadPicture(query) {
  const { body, headers } = await get("image", query, SLOW_PAGE_MILLISECONDS / 4);
  return { bitmap: await createImageBitmap(body), box: String(headers.get("Warpmap-Placement")).split(",").map(Number) };
}

export class LiveMap {
  /**
   * @param {object} page
   * @param {(bounds: number[]) => Query | null} page.wantedPicture
   * @param {() => number[] | null} page.wantedPlace
   * @param {() => void} page.onChange
   * @param {() => void} page.onReplaced Another map has taken the name.
   */
  constructor({ wantedPicture, wantedPlace, onChange, onReplaced }) {
    this.onChange = onChange;
    this.onReplaced = onReplaced;
    this.name = "";
    /** That of the last state, also during an outage. */
    this.identity = "";
    /** Rises whenever answers that are on their way must not be shown. */
    this.epoch = 0;
    /** @type {State | null} */
    this.state = null;
    /** @type {string[]} */
    this.mapNames = [];
    /** @type {Palettes | null} */
    this.palettes = null;
    this.trouble = "Connecting…";
    /** @type {{time: number, scans: number}[]} */
    this.counts = [];

    /** @type {Part<Picture>} */
    this.picture = new Part(this, ({ bounds, version }) => {
      const query = bounds && wantedPicture(bounds);
      return query && { key: version, query };
    }, loadPicture);
    /** @type {Part<Route[]>} */
    this.routes = new Part(this, (state) => ({ key: state.routes_key }), (query) => getJson("trajectories", query, SLOW_PAGE_MILLISECONDS), 2);
    /** @type {Part<Mark[]>} */
    this.marks = new Part(this, (state) => ({ key: state.marks_key }), (query) => getJson("marks", query));
    /** @type {Part<Reading>} */
    this.reading = new Part(this, ({ version }) => {
      const place = wantedPlace();
      return place && { key: version, query: { x: place[0], y: place[1] } };
    }, async (query) => ({ place: [query.x, query.y], ...await getJson("point", query) }));
    this.parts = [this.picture, this.routes, this.marks, this.reading];
    this.refresh = coalesced(() => this.poll());
  }

  /** For a request that must not reach another map of this name. */
  names() {
    return { map: this.name, identity: this.identity };
  }

  /** @param {string} name */
  choose(name) {
    if (name === this.name) return;
    Object.assign(this, { name, identity: "", trouble: "Connecting…" });
    this.drop();
  }

  drop() {
    ++this.epoch;
    this.state = null;
    this.counts = [];
    for (const part of this.parts) part.clear();
  }

  async poll() {
    const { name } = this;
    try {
      if (!this.palettes) this.palettes = await getJson("palettes");
      /** @type {{name: string}[]} */
      const maps = await getJson("maps");
      this.mapNames = maps.map((map) => map.name);
      const state = await getJson("state", { map: name });
      if (name === this.name) this.take(state);
    } catch (error) {
      if (name !== this.name) return;
      const isMissing = error instanceof Refusal && error.status === 404;
      this.trouble = isMissing ? `There is no map “${name}”. Pick another above.` : explain(error);
      this.drop();
    }
    this.onChange();
    for (const part of this.parts) part.update();
  }

  /** @param {State} state */
  take(state) {
    if (this.identity && this.identity !== state.identity) {
      this.drop();
      this.onReplaced();
    }
    Object.assign(this, { state, identity: state.identity, trouble: "" });
    const time = performance.now();
    const recent = this.counts.filter((count) => count.time > time - RATE_MILLISECONDS);
    this.counts = [...recent, { time, scans: state.scans + state.retired_scans }];
  }

  /** Scans a second. */
  rate() {
    const [first, last] = [this.counts[0], this.counts[this.counts.length - 1]];
    return Math.max(last.scans - first.scans, 0) / Math.max(last.time - first.time, 1) * 1000;
  }

  /** Why the page shows less than the map has, if it does. */
  notice() {
    const failing = this.parts.find(({ trouble }) => trouble);
    if (!this.state || failing) return failing ? failing.trouble : this.trouble;
    if (this.state.bounds) return "";
    return this.state.scans === 0 ? "No scans yet. Try: warpmap replay FILE" : "The scans so far are too uncertain or empty to show.";
  }
}
