// What has just happened, in a line over the map.

import { element } from "./dom.js";

const GOOD_NEWS_MILLISECONDS = 12000;

let timer = 0;

export function dismiss() {
  clearTimeout(timer);
  element("news").hidden = true;
  element("message").textContent = "";
}

/**
 * @param {string} text
 * @param {{stays?: boolean, failed?: boolean, undo?: () => void}} options A failure always stays.
 */
export function tell(text, { stays = false, failed = false, undo } = {}) {
  dismiss();
  Object.assign(element("news"), { hidden: !text, className: failed ? "failed" : "" });
  element("message").textContent = text;
  element("take-back").hidden = !undo;
  element("take-back").onclick = undo || null;
  element("dismiss").onclick = dismiss;
  if (!stays && !failed) timer = setTimeout(dismiss, GOOD_NEWS_MILLISECONDS);
}
