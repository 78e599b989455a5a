// The API key: asked for in a dialog, and kept until the tab closes.

import { h } from "../dom.js";

const NAME = "tailcast.key";
let asking = null;

export function storedKey() {
  const key = sessionStorage.getItem(NAME);
  document.getElementById("key").hidden = !key;
  return key;
}

/** Settles when the dialog closes. Calls that are refused together share one dialog. */
export function askForKey(complaint) {
  return (asking ??= new Promise((resolve) => {
    const input = h("input", {
      type: "password",
      required: true,
      pattern: "\\s*[!-~]+\\s*",
      autocomplete: "off",
    });
    const onsubmit = (event) => {
      event.preventDefault();
      sessionStorage.setItem(NAME, input.value.trim());
      dialog.close();
    };
    const onclose = () => {
      dialog.remove();
      asking = null;
      resolve();
    };
    const form = h(
      "form",
      { onsubmit },
      h("h2", "This service needs an API key"),
      complaint && h("p.bad", { role: "alert" }, complaint),
      h("label.field", "Key", input),
      h("p.muted", "It is kept in this tab until you close it."),
      h("button.primary", "Use key"),
    );
    const dialog = h("dialog", { onclose, "aria-label": "API key" }, form);
    document.body.append(dialog);
    dialog.showModal();
  }));
}
