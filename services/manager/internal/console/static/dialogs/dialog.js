// A native modal dialog that holds one form. It traps focus, closes on Escape, and stays live.

import { Failure } from '../lib/api.js';
import { h, render } from '../lib/dom.js';
import { capital } from '../lib/format.js';
import { button } from '../lib/widgets.js';
import { refresh } from '../live.js';
import { state, watchers } from '../state.js';

/**
 * Opens a dialog. `view(dialog)` gives its `body`, and perhaps a `result` that stays in view as that
 * scrolls, `actions`, and a word to `dismiss` it. `submit(dialog, button)` runs when the form is
 * sent, `load(dialog)` at the start, and `follow(dialog)` twice a second until it closes.
 */
export function openDialog({ title, look, view, submit, load, follow }) {
  const element = document.body.appendChild(document.createElement('dialog'));
  element.className = look ?? '';
  element.setAttribute('aria-label', title);
  let problem = '';

  const dialog = {
    busy: false,
    close: () => element.close(),
    /** Gives the form's trimmed values by name. */
    values() {
      const form = element.querySelector('form');
      return Object.fromEntries([...(form ? new FormData(form) : [])].map(([name, value]) => [name, value.trim()]));
    },
    /** Runs one task at a time, and shows why it failed. */
    async run(task) {
      if (dialog.busy) return;
      [dialog.busy, problem] = [true, ''];
      draw();
      try {
        await task(dialog);
      } catch (error) {
        if (!(error instanceof Failure)) reportError(error);
        problem = `${capital(error.message)}.`;
      }
      dialog.busy = false;
      draw();
    },
  };

  function onsubmit(event) {
    event.preventDefault();
    if (submit) dialog.run(() => submit(dialog, event.submitter).finally(refresh));
  }

  function draw() {
    if (!state.me) return dialog.close();
    const { body, result, actions, dismiss = 'Close' } = view(dialog);
    render(element, [h('form', { onsubmit, oninput: draw, 'aria-busy': dialog.busy },
      h('h2', null, title),
      h('div.body', null, body),
      result,
      problem && h('p.callout.bad', { role: 'alert' }, problem),
      h('footer', null, button(dismiss, dialog.close), actions))]);
    // The control that had the focus may just have gone.
    if (element.open && document.activeElement === document.body) element.querySelector('footer button').focus();
  }

  async function keepFollowing() {
    while (element.open) {
      await follow(dialog);
      draw();
      await new Promise((resolve) => setTimeout(resolve, 500));
    }
  }

  element.onclose = () => {
    watchers.delete(draw);
    element.remove();
  };
  watchers.add(draw);
  draw();
  element.showModal();
  if (load) dialog.run(load);
  if (follow) keepFollowing();
}

/** Waits for a write. If its answer is lost, the failure says so, with advice. */
export async function write(request, advice) {
  try {
    return await request;
  } catch (error) {
    throw error.inDoubt ? new Failure(error.status, `${error.message}. It may have gone through. ${advice}`) : error;
  }
}
