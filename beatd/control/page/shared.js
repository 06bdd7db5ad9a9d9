// What the show view and the set-up view both need.

export const TIMEOUT_MS = 2000;

export const byId = (id) => document.getElementById(id);

let noticeTimer;

export function notify(text) {
  byId("notice").textContent = text;
  byId("notice").hidden = false;
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => (byId("notice").hidden = true), 3000 + 40 * text.length);
}

// Gives `parent` exactly `count` children, keeping those it has, so that a press is never lost.
export function fillWith(parent, count, create) {
  while (parent.children.length < count) parent.append(create());
  while (parent.children.length > count) parent.lastElementChild.remove();
  return [...parent.children];
}

export const maker = (tag) => () => document.createElement(tag);
export const copier = (templateId) => () => byId(templateId).content.firstElementChild.cloneNode(true);

// A GET, or with a body a POST. Gives the answer's JSON, or throws an Error that a user can read.
export async function ask(path, body, limitMs = 5 * TIMEOUT_MS) {
  const request = body ? { method: "POST", body: JSON.stringify(body) } : {};
  const response = await fetch(path, { ...request, signal: AbortSignal.timeout(limitMs) }).catch(() => {
    throw new Error("beatd does not answer");
  });
  if (response.status === 401) location.replace("./");
  if (!response.ok) throw Object.assign(new Error(await response.text()), { status: response.status });
  return response.status === 204 ? null : response.json();
}

// A POST whose failure is shown to the user. Gives whether it worked.
export async function tell(path, body) {
  try {
    await ask(path, body);
    return true;
  } catch (error) {
    notify(error.message);
    return false;
  }
}
