// The server writes every time in UTC. This shows them in the reader's zone, unless the reader has asked for UTC.

const storageKey = "authlog.utc";

export const inUTC = localStorage.getItem(storageKey) === "true";

/**
 * @param {Date} date
 * @returns {string} as 2026-12-20T09:00:54, on the chosen clock
 */
export function wallClock(date) {
  const offset = inUTC ? 0 : date.getTimezoneOffset() * 60_000;
  return new Date(date.getTime() - offset).toISOString().slice(0, 19);
}

/**
 * @param {string} instant
 * @returns {string}
 */
function shown(instant) {
  return wallClock(new Date(instant)).replace("T", " ");
}

for (const time of document.querySelectorAll("time")) {
  time.textContent = shown(time.dateTime);
}
for (const title of document.querySelectorAll("title[data-start]")) {
  title.textContent = shown(title.getAttribute("data-start") ?? "") + title.textContent.slice(19);
}

const button = document.getElementById("zone");
if (button instanceof HTMLButtonElement) {
  const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;
  button.textContent = inUTC || zone === "UTC" ? "UTC" : `${(zone.split("/").pop() ?? zone).replaceAll("_", " ")} time`;
  button.title = inUTC ? `Times are in UTC. Show them in ${zone}.` : `Times are in ${zone}. Show them in UTC.`;
  button.setAttribute("aria-label", button.title);
  button.disabled = false;
  button.addEventListener("click", () => {
    localStorage.setItem(storageKey, String(!inUTC));
    location.reload();
  });
}
