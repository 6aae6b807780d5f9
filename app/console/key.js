// The API key: asked for when needed, and kept only as long as the tab.

const STORED_AS = "onebit-key";
const dialog = document.querySelector("#key-dialog");
const forget = document.querySelector("#forget-key");
let asking = null;

export const storedKey = () => sessionStorage.getItem(STORED_AS);

/** Requests that are refused together share one question. */
export function askForKey(reason) {
  asking ??= new Promise((resolve) => {
    const form = dialog.querySelector("form");
    dialog.querySelector("#key-reason").textContent = reason;
    dialog.showModal();
    dialog.onclose = () => {
      const key = form.key.value.trim();
      if (!key || !form.checkValidity()) return dialog.showModal();
      sessionStorage.setItem(STORED_AS, key);
      form.reset();
      forget.hidden = false;
      asking = null;
      resolve();
    };
  });
  return asking;
}

forget.hidden = !storedKey();
forget.onclick = () => {
  sessionStorage.removeItem(STORED_AS);
  location.reload();
};
