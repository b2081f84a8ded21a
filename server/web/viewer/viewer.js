// Ties the page together. It shows one picture of the view, redrawn at once on a pan or zoom and
// fetched anew in the background, so a map of any size costs the browser the same.

import { boxAround, Camera } from "./camera.js";
import { element, input } from "./dom.js";
import { beginScene, drawCross, Tags } from "./drawing.js";
import { Editor } from "./editor.js";
import { listen } from "./gestures.js";
import { readLink, writeLink } from "./link.js";
import { LiveMap } from "./live_map.js";
import { Marks } from "./marks.js";
import { dismiss, tell } from "./news.js";
import { setUpPanels, showLegend, showReading, showScale, showStatus } from "./panels.js";
import { Robots } from "./robots.js";
import { Upkeep } from "./upkeep.js";

const POLL_MILLISECONDS = 500;
const MARGIN_PIXELS = 150;

const canvas = /** @type {HTMLCanvasElement} */ (element("canvas"));
/** @type {number[] | null} The place whose values stay on screen. */
let pinned = null;
/** @type {number[] | null} */
let hovered = null;
/** Whether neither the link nor the user has named a map. */
let isMapUnnamed = false;
let frameRequested = false;
let panelsAreOld = true;

const camera = new Camera(canvas, changeView);
const map = new LiveMap({
  wantedPicture,
  wantedPlace: () => pinned || hovered,
  onChange() {
    panelsAreOld = true;
    redraw();
  },
  onReplaced() {
    leaveMap();
    tell(`Map “${map.name}” has been deleted or replaced. This is the new one.`, { stays: true });
  },
});
const editor = new Editor(map, camera);
const robots = new Robots(map, camera);
const marks = new Marks(editor);
const upkeep = new Upkeep(editor);

const shows = () => ({ layer: input("layer").value, routes: input("routes").checked, reported: input("reported").checked });

/** @param {number[]} bounds */
function wantedPicture(bounds) {
  followMap();
  const [x0, y0, x1, y1] = camera.view(MARGIN_PIXELS).map((edge, i) => (i < 2 ? Math.max : Math.min)(edge, bounds[i]));
  const size = Math.ceil(Math.max(x1 - x0, y1 - y0) * camera.pixelsPerMetre * 1.5);
  return x0 < x1 && y0 < y1 ? { x0, y0, x1, y1, size, layer: shows().layer } : null;
}

/** Keeps all that is shown in view, unless the user has moved the camera. */
function followMap() {
  if (!camera.following || !map.state) return;
  const { bounds } = map.state;
  const { routes, reported } = shows();
  const places = [
    bounds ? [bounds.slice(0, 2), bounds.slice(2)] : [],
    ...robots.routes().flatMap((route) => [routes ? route.stops : [], (reported && route.reported) || []]),
    ...marks.visible().map(({ polygon }) => polygon),
  ].flat();
  if (places.length === 0) return;
  const [x0, y0, x1, y1] = boxAround(places);
  camera.fit([x0 - 0.1, y0 - 0.1, x1 + 0.1, y1 + 0.1]);
}

function showPanels() {
  // A token for one map has no "default".
  if (isMapUnnamed && map.mapNames.length > 0 && !map.mapNames.includes(map.name)) chooseMap(map.mapNames[0]);
  showStatus(map);
  if (map.palettes) showLegend(map.palettes, shows().layer);
  showReading(pinned || hovered ? map.reading.value : null);
  element("unpin").hidden = !pinned;
  for (const panel of [robots, marks, upkeep]) panel.show();
}

function drawScene() {
  followMap();
  const pen = beginScene(camera, map.picture.value);
  const tags = new Tags(pen);
  marks.draw(pen);
  robots.draw(pen, tags, shows());
  marks.tag(tags);
  if (editor.tool) editor.tool.draw(pen);
  if (pinned && map.state) drawCross(pen, camera.toScreen(pinned[0], pinned[1]));
  if (canvas.matches(":focus-visible")) drawCross(pen, camera.toScreen(camera.x, camera.y));
  showScale(camera.pixelsPerMetre);
}

function redraw() {
  if (frameRequested) return;
  frameRequested = true;
  requestAnimationFrame(() => {
    frameRequested = false;
    if (panelsAreOld) showPanels();
    panelsAreOld = false;
    drawScene();
  });
}

function changeView() {
  writeLink({ map: map.name, ...shows(), place: camera.following ? null : [camera.x, camera.y, camera.pixelsPerMetre] });
  map.picture.update();
  redraw();
}

/** @param {number[] | null} place */
function pin(place) {
  pinned = place;
  map.reading.update();
  map.onChange();
}

/** Drops all that the user had picked or begun on the map that was shown. */
function leaveMap() {
  [pinned, hovered, robots.picked, marks.picked] = [null, null, "", 0];
  editor.use(null);
  dismiss();
}

function fit() {
  camera.following = true;
  changeView();
}

/** @param {string} name */
function chooseMap(name) {
  isMapUnnamed = false;
  if (name !== map.name) leaveMap();
  map.choose(name);
  map.refresh();
  fit();
}

function followLink() {
  const view = readLink();
  input("layer").value = view.layer;
  input("routes").checked = view.routes;
  input("reported").checked = view.reported;
  chooseMap(view.map || "default");
  isMapUnnamed = !view.map;
  if (view.place) camera.goTo(view.place[0], view.place[1], view.place[2]);
}

listen(camera, {
  choose(place) {
    if (editor.tool) return editor.tool.choose(place);
    pin(place);
    robots.pickAt(place);
    marks.pickAt(place);
  },
  hover(place) {
    hovered = place;
    map.reading.update();
  },
  step: (place) => editor.tool || pin(place),
  grab: (place) => editor.tool && editor.tool.grab(place),
  key: (event) => Boolean(editor.tool && editor.tool.key(event)),
});
document.onkeydown = ({ key }) => {
  if (key === "Escape" && editor.tool) editor.use(null);
  else if (key === "Escape") pin(null);
};
input("map").onchange = () => chooseMap(input("map").value);
for (const id of ["layer", "routes", "reported"]) {
  input(id).onchange = () => {
    changeView();
    map.onChange();
  };
}
element("fit").onclick = fit;
element("zoom-in").onclick = () => camera.zoom(1.5);
element("zoom-out").onclick = () => camera.zoom(1 / 1.5);
element("unpin").onclick = () => pin(null);
canvas.onfocus = canvas.onblur = redraw;
window.onhashchange = followLink;
document.onvisibilitychange = map.refresh;
new ResizeObserver(() => {
  map.picture.update();
  redraw();
}).observe(canvas);

setUpPanels();
followLink();
setInterval(() => document.hidden || map.refresh(), POLL_MILLISECONDS);
