// What the pages share. All text goes in through textContent, so names stay text.
export const $ = (id) => document.getElementById(id);

// Times come in the site's zone, which need not be the browser's.
export const clock = (moment) => (moment ? moment.slice(11, 16) : "");
export const DAY = 86400000; // milliseconds
export const midnight = (moment) => Date.parse(`${moment.slice(0, 10)}T00:00Z`);

export function dayName(moment, now) {
  const days = (midnight(moment) - midnight(now)) / DAY;
  const style = { weekday: "short", day: "numeric", month: "short", timeZone: "UTC" };
  return ["yesterday", "today", "tomorrow"][days + 1] ?? new Date(midnight(moment)).toLocaleDateString("en-GB", style);
}

// The day is named unless it is today.
export function when(moment, now) {
  if (!moment) return "";
  return midnight(moment) === midnight(now) ? clock(moment) : `${dayName(moment, now)} ${clock(moment)}`;
}

export function readyTime({ ready_from, ready_by, expected_end }, now) {
  if (!ready_from) return "";
  if (!ready_by) return `${when(ready_from, now)} or later`;
  if (ready_from === ready_by) return `about ${when(expected_end, now)}`;
  const isOneDay = midnight(ready_from) === midnight(ready_by);
  return `${when(ready_from, now)} to ${isOneDay ? clock(ready_by) : when(ready_by, now)}`;
}

export const amount = (value, isEstimate) => `${isEstimate ? "about " : ""}${value}`;
export const drawnOf = (bay) => (bay.drawn_a === null ? "not known" : `${amount(bay.drawn_a, bay.drawn_is_estimate)} A`);

export function make(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

export function say(id, text) {
  $(id).textContent = text;
  $(id).hidden = !text;
}

const NO_ANSWER = "There is no answer from the service.";

// Whatever goes wrong, the error's message is fit to show.
export async function ask(path, method = "GET", body = undefined, more = {}) {
  const headers = { "Content-Type": "application/json", ...more };
  const signal = AbortSignal.timeout(method === "POST" ? 65000 : 15000); // a charger may be slow
  const answer = await fetch(path, { method, headers, signal, body: JSON.stringify(body) }).catch(() => {
    throw new Error(NO_ANSWER);
  });
  const isJson = answer.headers.get("content-type")?.includes("json") && answer.status !== 204;
  const data = await (isJson ? answer.json() : answer.text()).catch(() => null);
  if (!answer.ok) throw Object.assign(new Error(data?.detail ?? NO_ANSWER), { status: answer.status });
  return data;
}

// The operator's calls.
export function call(path, method, body) {
  const token = sessionStorage.getItem("token");
  return ask(path, method, body, token ? { Authorization: `Bearer ${token}` } : {});
}

export const pathOf = (bay) => `api/bays/${encodeURIComponent(bay.charger)}/${bay.connector}`;
export const nameOf = (bay) => `${bay.charger}/${bay.connector}`;

// Runs an action, and puts its outcome or its error beside the control.
export async function act(control, action) {
  const home = control.closest("form, td, figure, .control");
  home.querySelector(".outcome")?.remove();
  const note = await action().then(
    (text) => text && make("span", text, "outcome"),
    (error) => make("span", error.message, "outcome failed"),
  );
  if (note) home.append(Object.assign(note, { role: "status" }));
}

export async function keep(refresh, milliseconds) {
  try {
    await refresh();
    say("offline", "");
  } catch {
    say("offline", "No answer from the service. What is shown may be out of date.");
  }
  setTimeout(() => keep(refresh, milliseconds), milliseconds);
}
