// The pointers and keys on the map.

/** @typedef {import("./camera.js").Camera} Camera */
/** @typedef {(place: number[]) => void} PlaceTaker */
/**
 * @typedef {object} Handlers
 * @property {PlaceTaker} choose By a click, a tap or Enter.
 * @property {(place: number[] | null) => void} hover
 * @property {PlaceTaker} step The arrow keys have brought this place to the middle.
 * @property {(place: number[]) => PlaceTaker | null} grab What a drag from there moves, if not the map.
 * @property {(event: KeyboardEvent) => boolean} key Returns whether it has used the key.
 */

const TAP_PIXELS = 6;
const ZOOM_STEP = 1.3;

/** @type {Record<string, number[] | undefined>} */
export const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

/**
 * @param {Camera} camera
 * @param {Handlers} handlers
 */
function listenToPointers(camera, handlers) {
  const { canvas } = camera;
  /** @type {Map<number, [number, number]>} */
  const pointers = new Map();
  /** @type {number[] | null} Where the only pointer went down, until it has moved too far for a tap. */
  let tap = null;
  /** @type {PlaceTaker | null} */
  let drag = null;
  canvas.onpointerdown = ({ pointerId, offsetX, offsetY, button }) => {
    if (button > 1) return;
    canvas.setPointerCapture(pointerId);
    pointers.set(pointerId, [offsetX, offsetY]);
    const isAlone = pointers.size === 1 && button === 0;
    drag = isAlone ? handlers.grab(camera.toMap(offsetX, offsetY)) : null;
    tap = isAlone && !drag ? [offsetX, offsetY] : null;
  };
  canvas.onpointerup = canvas.onpointercancel = ({ pointerId, offsetX, offsetY, type }) => {
    if (pointers.delete(pointerId) && tap && type === "pointerup") handlers.choose(camera.toMap(offsetX, offsetY));
    tap = drag = null;
  };
  canvas.onpointermove = ({ pointerId, pointerType, offsetX, offsetY }) => {
    const last = pointers.get(pointerId);
    if (!last) return handlers.hover(pointerType === "touch" ? null : camera.toMap(offsetX, offsetY));
    if (tap && Math.hypot(offsetX - tap[0], offsetY - tap[1]) < TAP_PIXELS) return;
    tap = null;
    pointers.set(pointerId, [offsetX, offsetY]);
    if (drag) return drag(camera.toMap(offsetX, offsetY));
    const other = [...pointers].find(([id]) => id !== pointerId);
    if (!other) return camera.pan(offsetX - last[0], offsetY - last[1]);
    const [left, top] = other[1];
    const before = Math.max(Math.hypot(last[0] - left, last[1] - top), 1);
    camera.zoom(Math.hypot(offsetX - left, offsetY - top) / before, left, top);
  };
  canvas.onpointerleave = () => handlers.hover(null);
  // Or Chromium starts an unseen fling after a quick drag, and spends the next tap on stopping it.
  canvas.addEventListener("touchmove", (event) => event.preventDefault(), { passive: false });
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30);
    camera.zoom(Math.exp(-pixels / 500), event.offsetX, event.offsetY);
  }, { passive: false });
}

/**
 * @param {Camera} camera
 * @param {Handlers} handlers
 * @param {KeyboardEvent} event
 */
function useKey(camera, handlers, { key, shiftKey }) {
  const arrow = ARROWS[key];
  if (arrow) {
    const pixels = shiftKey ? 4 : 40;
    camera.pan(-arrow[0] * pixels, arrow[1] * pixels);
    handlers.step([camera.x, camera.y]);
  } else if (key === "Enter" || key === " ") {
    handlers.choose([camera.x, camera.y]);
  } else if (["+", "=", "-"].includes(key)) {
    camera.zoom(key === "-" ? 1 / ZOOM_STEP : ZOOM_STEP);
  } else {
    return false;
  }
  return true;
}

/**
 * @param {Camera} camera
 * @param {Handlers} handlers
 */
export function listen(camera, handlers) {
  listenToPointers(camera, handlers);
  camera.canvas.onkeydown = (event) => {
    // Those are the browser's own, as for zooming the page and for going back.
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (handlers.key(event) || useKey(camera, handlers, event)) event.preventDefault();
  };
}
