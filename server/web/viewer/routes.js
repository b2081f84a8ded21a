// Paints one robot's route.

import { stroke, trace } from "./drawing.js";

/** @typedef {import("./camera.js").Camera} Camera */
/** @typedef {import("./drawing.js").Pen} Pen */
/** @typedef {import("./live_map.js").Route} Route */

const PIXELS_BETWEEN_ELLIPSES = 45;
const UNVERIFIED_COLOUR = "#ff00b466";
const [DRIVE, UNVERIFIED] = [6, 7];

/** @param {Route} route */
export const newestStop = ({ stops }) => stops[stops.length - 1];

/**
 * @param {Route} route
 * @returns {(index: number) => boolean}
 */
const inOneDrive = ({ stops }) => (index) => stops[index][DRIVE] === stops[index - 1][DRIVE];

/**
 * At most one to each square of the screen, however often the route passes there.
 * @param {Pen} pen
 * @param {Camera} camera
 * @param {number[][]} stops
 * @param {string} colour
 */
function drawEllipses(pen, camera, stops, colour) {
  const taken = new Set();
  const { clientWidth, clientHeight } = camera.canvas;
  for (const [x, y, , xx, xy, yy] of stops) {
    const [left, top] = camera.toScreen(x, y);
    const square = [left, top].map((value) => Math.floor(value / PIXELS_BETWEEN_ELLIPSES)).join();
    if (left < 0 || top < 0 || left > clientWidth || top > clientHeight || taken.has(square)) continue;
    taken.add(square);
    const middle = (xx + yy) / 2;
    const spread = Math.hypot((xx - yy) / 2, xy);
    const [long, short] = [middle + spread, middle - spread].map(
      (variance) => 2 * Math.sqrt(Math.max(variance, 0)) * camera.pixelsPerMetre,
    );
    if (!(long > 1 && long < 1e4)) continue;
    pen.beginPath();
    pen.ellipse(left, top, long, short, -Math.atan2(2 * xy, xx - yy) / 2, 0, 2 * Math.PI);
    stroke(pen, colour, 0.6);
  }
}

/**
 * @param {Pen} pen
 * @param {Camera} camera
 * @param {Route} route
 * @param {string} colour
 * @param {number} width
 */
export function drawRoute(pen, camera, route, colour, width) {
  const { stops } = route;
  const isJoined = inOneDrive(route);
  pen.lineCap = "round";
  trace(pen, camera, stops, (index) => isJoined(index) && stops[index][UNVERIFIED] === 1);
  stroke(pen, UNVERIFIED_COLOUR, 9);
  pen.lineCap = "butt";
  trace(pen, camera, stops, isJoined);
  stroke(pen, colour, width);
  drawEllipses(pen, camera, stops, colour);
}

/**
 * @param {Pen} pen
 * @param {Camera} camera
 * @param {Route} route
 * @param {string} colour
 */
export function drawReported(pen, camera, route, colour) {
  trace(pen, camera, route.reported || [], inOneDrive(route));
  stroke(pen, colour, 1.2, [5, 4]);
}

/**
 * An arrowhead, which is filled and ringed while the robot sends.
 * @param {Pen} pen
 * @param {Camera} camera
 * @param {Route} route
 * @param {string} colour
 * @param {boolean} isSending
 */
export function drawRobot(pen, camera, route, colour, isSending) {
  const [x, y, yaw] = newestStop(route);
  const [left, top] = camera.toScreen(x, y);
  pen.beginPath();
  for (const [turn, reach] of [[0, 11], [2.5, 8], [-2.5, 8]]) {
    pen.lineTo(left + reach * Math.cos(yaw + turn), top - reach * Math.sin(yaw + turn));
  }
  pen.closePath();
  pen.fillStyle = isSending ? colour : "#fff";
  pen.fill();
  stroke(pen, colour, 2);
  if (!isSending) return;
  pen.beginPath();
  pen.arc(left, top, 14, 0, 2 * Math.PI);
  stroke(pen, colour, 2);
}
