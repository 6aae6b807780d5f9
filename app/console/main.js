// Turns the address into a view. A view gets the page, the parts of its address, and a signal that
// aborts when the user leaves it.

import { el } from "./dom.js";
import { showBatch } from "./views/batch.js";
import { showBatches } from "./views/batches.js";
import { showDevice } from "./views/device.js";
import { showDevices } from "./views/devices.js";
import { showHealth } from "./views/health.js";
import { showJob } from "./views/job.js";
import { showJobs } from "./views/jobs.js";
import { showProfile, showProfiles } from "./views/profiles.js";
import { showTry } from "./views/try.js";

const SECTIONS = new Map([
  ["jobs", { list: showJobs, item: showJob }],
  ["devices", { list: showDevices, item: showDevice }],
  ["batches", { list: showBatches, item: showBatch }],
  ["profiles", { list: showProfiles, item: showProfile }],
  ["health", { list: showHealth }],
  ["try", { list: showTry }],
]);

const main = document.querySelector("main");
let visit;

async function route(event) {
  visit?.abort();
  const { signal } = (visit = new AbortController());
  const [path, search] = (location.hash.slice(2) || "jobs").split("?");
  const [section, id] = path.split("/");
  for (const link of document.querySelectorAll("header nav a")) {
    link.ariaCurrent = link.hash === `#/${section}` ? "page" : null;
  }
  // A late answer for an earlier view then lands on a page that is no longer shown.
  const page = el("div", { className: "page" });
  main.replaceChildren(page);
  if (event) main.focus();
  try {
    const show = SECTIONS.get(section)?.[id ? "item" : "list"];
    if (!show || !/^\w*$/.test(id ?? "")) throw new Error("The console has no such page.");
    await show(page, { id, query: new URLSearchParams(search) }, signal);
  } catch (error) {
    if (signal.aborted) return;
    page.replaceChildren(
      el("h1", {}, "Nothing to show"),
      el("p", { className: "notice bad" }, error.message),
      el("a", { href: "#/jobs" }, "Back to the jobs"),
    );
  }
}

addEventListener("hashchange", route);
route();
