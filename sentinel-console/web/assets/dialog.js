// Modal dialogs and passing messages.

import { messageOf } from "./api.js";
import { h, update } from "./dom.js";
import { button, notice } from "./parts.js";

const TOAST_MS = 6000;

export const toasts = h("div", { class: "toasts", role: "status" });

/** @param {string} text */
export function toast(text) {
  const message = h("p", { class: "toast" }, text);
  toasts.replaceChildren(message);
  setTimeout(() => message.remove(), TOAST_MS);
}

/**
 * Shows a form until `submit` succeeds or the user leaves. An error is shown, and the form is kept.
 * @param {{title: string, body: Child, notes?: Child, action?: string, tone?: string, submit?: () => Promise<boolean | void>}} options
 *   `notes` stay in view beside the buttons. `submit` answers false to stay open with no message of its own.
 * @returns {Promise<void>} Settles when it has closed.
 */
export function dialog({ title, body, notes, action, tone = "primary", submit }) {
  const problem = h("div", { role: "alert" });
  const go = h("button", { class: tone }, action);
  let isBusy = false;
  /** @param {SubmitEvent} event */
  const onsubmit = async (event) => {
    event.preventDefault();
    if (isBusy) return;
    isBusy = true;
    go.ariaBusy = "true";
    update(problem, null);
    try {
      if ((await submit?.()) !== false) element.close();
    } catch (error) {
      update(problem, notice("bad", messageOf(error)));
    }
    isBusy = false;
    go.ariaBusy = "false";
  };
  const leave = button(action ? "Cancel" : "Close", () => element.close());
  const footer = h(
    "footer",
    {},
    notes,
    problem,
    h("div", { class: "actions" }, leave, action && go),
  );
  const form = h(
    "form",
    { onsubmit, novalidate: true },
    h("h2", {}, title),
    h("div", { class: "body stack" }, body),
    footer,
  );
  const element = h("dialog", { "aria-label": title }, form);
  document.body.append(element);
  element.showModal();
  return new Promise((resolve) => {
    element.onclose = () => resolve(element.remove());
  });
}

/**
 * Runs what a button does, and says so if that fails.
 * @param {() => Promise<unknown>} work
 */
export async function attempt(work) {
  try {
    await work();
  } catch (error) {
    await dialog({ title: "That did not work", body: notice("bad", messageOf(error)) });
  }
}
