// Keeps the page in step with the server. It shows one picture of the view, redrawn at once on a
// pan or zoom and fetched anew in the background, so a map of any size costs the browser the same.

import { Camera } from "./camera.js";
import { drawScene } from "./drawing.js";
import { element, showLegend, showMapNames, showProbe, showScale, showSources } from "./panels.js";

/** @typedef {{name: string, version: number, scans: number, method: string, resolution: number, bounds: number[] | null}} MapInfo */

const POLL_MILLISECONDS = 500;
const RATE_MILLISECONDS = 3000;
const MARGIN_PIXELS = 150;

const canvas = /** @type {HTMLCanvasElement} */ (element("canvas"));
const mapPicker = /** @type {HTMLSelectElement} */ (element("map"));
const layerPicker = /** @type {HTMLSelectElement} */ (element("layer"));
const routesSwitch = /** @type {HTMLInputElement} */ (element("routes"));
const reportedSwitch = /** @type {HTMLInputElement} */ (element("reported"));

let mapName = new URLSearchParams(location.hash.slice(1)).get("map") || "default";
/** @type {MapInfo | undefined} */
let info;
/** @type {import("./drawing.js").Picture | null} */
let picture = null;
/** @type {import("./drawing.js").Route[]} */
let routes = [];
/** @type {{time: number, scans: number}[]} */
let counts = [];
/** @type {[number, number] | null} */
let pointer = null;
/** @type {import("./panels.js").Palettes | null} */
let palettes = null;
/** What is on screen, so that nothing is fetched twice. */
let shown = { picture: "", routes: "" };
let frameRequested = false;

/**
 * @param {string} page
 * @param {Record<string, string | number>} parameters
 */
async function get(page, parameters = {}) {
  const query = new URLSearchParams({ ...parameters, map: mapName });
  const abort = new AbortController();
  const timer = setTimeout(() => abort.abort(), 15000);
  // Without a name and password that the page's own address may hold, which fetch() refuses.
  const url = new URL(`viewer/${page}?${query}`, location.origin + location.pathname);
  const response = await fetch(url.href, { signal: abort.signal }).finally(() => clearTimeout(timer));
  if (!response.ok) throw new RangeError(await response.text());
  return response;
}

/** @param {unknown} error */
function showTrouble(error) {
  element("notice").textContent = error instanceof RangeError ? error.message : "The server does not answer. Trying again…";
  canvas.classList.add("stale");
}

/**
 * Runs one at a time; any number of calls meanwhile lead to one more run.
 * @param {() => Promise<void>} task
 */
function coalesced(task) {
  let running = false;
  let wanted = false;
  return async () => {
    wanted = true;
    if (running) return;
    for (running = true; wanted;) {
      wanted = false;
      await task().catch(showTrouble);
    }
    running = false;
  };
}

function redraw() {
  if (frameRequested) return;
  frameRequested = true;
  requestAnimationFrame(() => {
    frameRequested = false;
    drawScene(camera, picture, routes, { placed: routesSwitch.checked, reported: reportedSwitch.checked });
    element("reported-label").hidden = !routes.some(({ reported }) => reported);
    showScale(camera.pixelsPerMetre);
  });
}

const fetchPicture = coalesced(async () => {
  if (!info || !info.bounds) return;
  const { bounds, name, version } = info;
  const [x0, y0, x1, y1] = camera.view(MARGIN_PIXELS).map((edge, i) => (i < 2 ? Math.max : Math.min)(edge, bounds[i]));
  const size = Math.ceil(Math.max(x1 - x0, y1 - y0) * camera.pixelsPerMetre * 1.5);
  const parameters = { x0, y0, x1, y1, size, layer: layerPicker.value };
  const wanted = JSON.stringify([name, version, parameters]);
  if (x0 >= x1 || y0 >= y1 || wanted === shown.picture) return;
  const response = await get("image", parameters);
  const bitmap = await createImageBitmap(await response.blob());
  if (name !== mapName) return;
  if (picture) picture.bitmap.close();
  picture = { bitmap, box: String(response.headers.get("Warpmap-Placement")).split(",").map(Number) };
  shown.picture = wanted;
  redraw();
});

const fetchRoutes = coalesced(async () => {
  if (!info) return;
  const { name, version } = info;
  if (shown.routes === `${name} ${version}`) return;
  const fetched = await (await get("trajectories")).json();
  if (name !== mapName) return;
  routes = fetched;
  shown.routes = `${name} ${version}`;
  showSources(routes);
  redraw();
});

const fetchProbe = coalesced(async () => {
  if (!pointer || !info) return;
  const [x, y] = camera.toMap(...pointer);
  const value = await (await get("point", { x, y })).json();
  if (pointer) showProbe([x, y], value);
});

/** @param {MapInfo} map */
function showStatus(map) {
  const time = performance.now();
  counts = [...counts.filter((count) => count.time > time - RATE_MILLISECONDS), { time, scans: map.scans }];
  const rate = Math.max(map.scans - counts[0].scans, 0) / Math.max(time - counts[0].time, 1) * 1000;
  element("status").textContent = `${map.method} at ${map.resolution} m · ${map.scans} scans · ${rate.toFixed(0)} scans/s · version ${map.version}`;
}

/** @param {MapInfo | undefined} map */
function describeEmptiness(map) {
  if (!map) return `There is no map “${mapName}”. Pick another above.`;
  if (map.bounds) return "";
  return map.scans === 0 ? "No scans yet. Try: warpmap replay FILE" : "The scans so far are too uncertain or empty to show.";
}

const refresh = coalesced(async () => {
  if (!palettes) palettes = await (await get("palettes")).json();
  if (palettes) showLegend(palettes, layerPicker.value);
  /** @type {MapInfo[]} */
  const maps = await (await get("maps")).json();
  showMapNames(mapPicker, maps.map(({ name }) => name), mapName);
  info = maps.find(({ name }) => name === mapName);
  if (canvas.classList.contains("stale")) shown = { picture: "", routes: "" };
  canvas.classList.remove("stale");
  element("notice").textContent = describeEmptiness(info);
  if (info) showStatus(info);
  if (!info || !info.bounds) {
    picture = null;
    shown.picture = "";
  } else if (camera.following) {
    camera.fit(info.bounds);
  }
  redraw();
  await Promise.all([fetchPicture(), fetchRoutes(), fetchProbe()]);
});

const camera = new Camera(canvas, () => {
  redraw();
  fetchPicture();
});

function fit() {
  camera.following = true;
  refresh();
}

mapPicker.onchange = () => {
  mapName = mapPicker.value;
  history.replaceState(null, "", `#map=${mapName}`);
  [info, picture, routes, counts, shown] = [undefined, null, [], [], { picture: "", routes: "" }];
  fit();
};
layerPicker.onchange = window.onresize = refresh;
routesSwitch.onchange = reportedSwitch.onchange = redraw;
element("fit").onclick = fit;
canvas.addEventListener("pointermove", ({ offsetX, offsetY }) => {
  pointer = [offsetX, offsetY];
  fetchProbe();
});
canvas.onpointerleave = () => {
  pointer = null;
  element("probe").textContent = "";
};

refresh();
setInterval(() => document.hidden || refresh(), POLL_MILLISECONDS);
