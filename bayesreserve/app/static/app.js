// The page keeps no state of its own. It sends what the user does, and shows the HTML that comes
// back. Controls say what they do in data-action (buttons) and data-edit (boxes).

import { redraw } from "./redraw.js";
import { keepTabStop, watchTriangles } from "./triangle.js";

const byId = (id) => document.getElementById(id);
const body = document.body;
let sent = 0;
let answered = 0;
let wantedDownload = null;

// Until the app has answered, what is on the page may be out of date, and is shown so.
function act(...actions) {
  body.classList.add("waiting");
  Shiny.setInputValue("actions", { number: ++sent, actions }, { priority: "event" });
}

function refuse(message) {
  byId("refusal").querySelector("span").textContent = message;
  byId("refusal").hidden = !message;
}

Shiny.addCustomMessageHandler("page", ({ html, handled, refusal }) => {
  if (handled < sent) return;
  if (handled > answered) refuse(refusal);
  answered = handled;
  redraw(byId("page"), html);
  keepTabStop();
  body.classList.remove("waiting");
  const link = byId(wantedDownload);
  if (link && (isEnabled(link) || byId("status").dataset.state === "failed")) {
    wantedDownload = null;
    link.click();
  }
});

const tellPlace = () => Shiny.setInputValue("place", location.hash);
Shiny.initializedPromise.then(tellPlace);
addEventListener("hashchange", tellPlace);

$(document).on("shiny:disconnected", () => {
  byId("stopped").hidden = false;
  byId("page").inert = true;
  body.classList.add("waiting");
});

const isEnabled = (control) => control.getAttribute("aria-disabled") !== "true";

document.addEventListener("click", (event) => {
  const { target } = event;
  if (target.matches("a[download]") && (answered < sent || !isEnabled(target))) {
    event.preventDefault(); // it starts once the result has caught up with the settings
    if (answered < sent || byId("status").dataset.state === "working") wantedDownload = target.id;
  } else if (target.matches("[data-action]") && isEnabled(target)) {
    act(JSON.parse(target.dataset.action));
  } else if (target.matches("[data-pick]")) {
    byId("picker").click();
  } else if (target.matches("#refusal button")) {
    refuse("");
  }
});

function apply(box) {
  box.isBeingEdited = false;
  act({ ...JSON.parse(box.dataset.edit), typed: box.value });
}

// The arrow keys change a closed list at every step. It waits for Enter or Tab, as text does.
const isPending = (box) => box.matches("select[data-edit]") && box.isBeingEdited;
let isStepping = false;

document.addEventListener("keydown", (event) => {
  isStepping = !event.altKey && !["Enter", " ", "Tab"].includes(event.key);
  if (event.key !== "Enter" || !isPending(event.target)) return;
  event.preventDefault();
  apply(event.target);
});
for (const name of ["keyup", "pointerdown"]) addEventListener(name, () => (isStepping = false));

document.addEventListener("input", ({ target }) => (target.isBeingEdited = true));
document.addEventListener("focusout", ({ target }) => {
  if (isPending(target)) apply(target);
  target.isBeingEdited = false;
});

document.addEventListener("change", ({ target }) => {
  if (isStepping && isPending(target)) return;
  target.isBeingEdited = false;
  if (target.matches("[data-edit]")) apply(target);
  else if (target.matches("[data-go]")) location.hash = target.value;
  else if (target.matches("#picker")) upload([...target.files]).then(() => (target.value = ""));
});

// To leave a box is to send what was typed in it.
addEventListener("beforeunload", () => document.activeElement?.blur());

addEventListener("dragover", (event) => event.preventDefault());
addEventListener("drop", (event) => {
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  upload([...event.dataTransfer.files]);
});

async function upload(files) {
  const { largest, tooLarge } = byId("picker").dataset;
  if (!files.length) return;
  if (files.reduce((size, file) => size + file.size, 0) > Number(largest)) {
    return refuse(`${files.map((file) => file.name).join(", ")}: too large. ${tooLarge}`);
  }
  const form = new FormData();
  for (const file of files) form.append("files", file);
  byId("uploading").hidden = false;
  try {
    const response = await fetch("upload", { method: "POST", body: form });
    if (!response.ok) return refuse(await response.text());
    location.hash = "page=data";
    act();
  } catch {
    refuse("The files could not be copied. Give files, not folders, and close them in Excel.");
  } finally {
    byId("uploading").hidden = true;
  }
}

document.documentElement.lang = "en";
watchTriangles(act);
