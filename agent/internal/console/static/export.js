// Fetches an export before it is saved, so that a broken one leaves no file and a cut one can say so.

const menu = document.getElementById("export-menu");
const status = document.getElementById("export-status");

/**
 * @param {string} text
 * @param {"" | "warning" | "failure"} tone
 */
function say(text, tone) {
  if (!status) return;
  status.textContent = text;
  status.className = `banner ${tone}`;
  status.hidden = false;
}

/** @param {string} url */
async function download(url) {
  say("Exporting…", "");
  const response = await fetch(url);
  if (!response.ok) {
    const problem = /** @type {{message: string}} */ (await response.json());
    throw new Error(response.status === 401 ? "you are no longer signed in" : problem.message);
  }
  const file = document.createElement("a");
  file.href = URL.createObjectURL(await response.blob());
  file.download = /filename="(.+)"/.exec(response.headers.get("Content-Disposition") ?? "")?.[1] ?? "authlog.csv";
  file.click();
  setTimeout(() => URL.revokeObjectURL(file.href), 60_000);
  if (response.headers.get("X-Export-Truncated") === "true") {
    say(
      `The export was cut: ${file.download} holds only the newest ${status?.dataset.limit ?? ""} events, and more match. ` +
        "To get the rest, choose a custom range from the same start to the time of the file's last row (in UTC) and export again, " +
        "or raise AUTHLOG_EXPORT_LIMIT on the agent.",
      "warning",
    );
  } else {
    say(`Saved ${file.download}. It holds every matching event.`, "");
  }
}

if (menu instanceof HTMLDetailsElement) {
  document.addEventListener("click", (event) => {
    if (!(event.target instanceof Element)) return;
    const link = event.target.closest("a[data-export]");
    if (link || !menu.contains(event.target)) menu.open = false;
    if (!(link instanceof HTMLAnchorElement)) return;
    event.preventDefault();
    download(link.href).catch((/** @type {unknown} */ error) => {
      say(`The export failed, and no file was saved: ${error instanceof Error ? error.message : String(error)}`, "failure");
    });
  });
  menu.addEventListener("keydown", (event) => {
    if (event.key !== "Escape") return;
    menu.open = false;
    menu.querySelector("summary")?.focus();
  });
}
