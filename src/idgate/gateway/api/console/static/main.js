// Starts the console, and shows the page that the address names.

import { credentials } from "./api.js";
import { fill, h } from "./dom.js";
import { askForLogin } from "./login.js";
import { refusalNotice } from "./notices.js";
import { mainLinks, pageAt } from "./routes.js";
import { otherTabs, resumeSession } from "./session.js";
import { brand, topBar } from "./shell.js";

const root = document.getElementById("root");
let session = null;
let putAside = [];
let leaving = new AbortController();

const hasWork = (parts) => parts.some((part) => part.querySelector("dialog, form[data-edited]"));

function showPage() {
  if (!session) return;
  leaving.abort();
  leaving = new AbortController();
  const page = pageAt(location.hash, session, leaving.signal);
  fill(root, topBar(session, mainLinks(location.hash, session)), h("main", page));
  scrollTo(0, 0);
  root.querySelector("h1").focus({ preventScroll: true });
}

/** The page is put aside meanwhile, so that the same person finds again what they had typed. */
async function logInAgain() {
  if (!session) return;
  const [before, title, hash] = [session, document.title, location.hash];
  [session, credentials.csrfToken, putAside] = [null, "", [...root.children]];
  session = await askForLogin(root, before, "Your session has ended. Log in to go on.");
  const page = putAside.splice(0);
  if (session.tenant !== before.tenant || session.userId !== before.userId) {
    history.replaceState(null, "", "./");
    return showPage();
  }
  if (!hasWork(page) || hash !== location.hash) return showPage();
  document.title = title;
  fill(root, page).querySelector("h1").focus();
  for (const dialog of root.querySelectorAll("dialog")) {
    dialog.removeAttribute("open");
    dialog.showModal();
  }
}

async function start() {
  try {
    session = await resumeSession();
  } catch (error) {
    return fill(root, h("main.entrance", brand(), refusalNotice(error, start)));
  }
  if (!session) {
    credentials.csrfToken = "";
    session = await askForLogin(root);
  }
  showPage();
}

credentials.onEnded = logInAgain;
otherTabs.onmessage = () => (hasWork([root, ...putAside]) ? logInAgain() : location.reload());
addEventListener("hashchange", showPage);
start();
