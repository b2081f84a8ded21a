// Requests to the server. None waits for ever, also not for a reply that stalls half way.

/** @typedef {Record<string, string | number>} Query */

const STALL_MILLISECONDS = 5000;

/** The server's own answer that it will not do something. */
export class Refusal extends Error {
  /**
   * @param {number} status
   * @param {string} message
   */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/**
 * @param {string} page
 * @param {Query} query
 * @param {RequestInit} options
 * @param {number} patience Milliseconds for the headers.
 */
async function send(page, query, options, patience) {
  const abort = new AbortController();
  let timer = setTimeout(() => abort.abort(), patience);
  try {
    // Without a name and password that the page's own address may hold, which fetch() refuses.
    const url = new URL(`viewer/${page}`, location.origin + location.pathname);
    for (const [name, value] of Object.entries(query)) url.searchParams.set(name, String(value));
    const response = await fetch(url.href, { ...options, signal: abort.signal });
    const reader = /** @type {ReadableStream<Uint8Array>} */ (response.body).getReader();
    const pieces = [];
    for (;;) {
      clearTimeout(timer);
      timer = setTimeout(() => abort.abort(), STALL_MILLISECONDS);
      const { value } = await reader.read();
      if (!value) break;
      pieces.push(value);
    }
    const body = new Blob(pieces);
    if (!response.ok) throw new Refusal(response.status, (await body.text()).trim() || response.statusText);
    return { body, headers: response.headers };
  } finally {
    clearTimeout(timer);
  }
}

/**
 * @param {string} page
 * @param {Query} query
 * @param {number} patience For a page that takes the server long.
 */
export const get = (page, query = {}, patience = STALL_MILLISECONDS) => send(page, query, {}, patience);

/**
 * @param {string} page
 * @param {Query} query
 * @param {number} [patience]
 */
export const getJson = async (page, query = {}, patience) => JSON.parse(await (await get(page, query, patience)).body.text());

/**
 * Makes an edit, waits for its end however long that takes, and returns what it has done.
 * @param {string} page
 * @param {Query} query With the map.
 * @returns {Promise<string>}
 */
export async function post(page, query) {
  const { body } = await send(page, query, { method: "POST", headers: { "Warpmap-Edit": "1" } }, STALL_MILLISECONDS);
  let edit = JSON.parse(await body.text());
  while (!edit.done) edit = await getJson("edit", { map: query.map, id: edit.id });
  return edit.message;
}

/**
 * Runs one at a time; any number of calls meanwhile lead to one more run.
 * @param {() => Promise<void>} task It must not fail.
 */
export function coalesced(task) {
  let running = false;
  let wanted = false;
  return async () => {
    wanted = true;
    if (running) return;
    for (running = true; wanted;) {
      wanted = false;
      await task();
    }
    running = false;
  };
}
