// What both pages share. All text goes in through textContent, so names stay text.
export const $ = (id) => document.getElementById(id);

// Times come in the site's zone, which need not be the browser's.
export const clock = (moment) => (moment ? moment.slice(11, 16) : "");

export function make(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

export function say(id, text) {
  $(id).textContent = text;
  $(id).hidden = !text;
}

export async function ask(path, method = "GET", body = undefined, token = null) {
  const headers = { "Content-Type": "application/json" };
  if (token) headers.Authorization = `Bearer ${token}`;
  const signal = AbortSignal.timeout(15000);
  const answer = await fetch(path, { method, headers, signal, body: JSON.stringify(body) });
  const data = answer.status === 204 ? null : await answer.json();
  if (!answer.ok) throw Object.assign(new Error(data.detail), { status: answer.status });
  return data;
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
