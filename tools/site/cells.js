// The cells that can be edited and run in the page. Nothing is loaded until the first Run.
(() => {
  const WORKER = new URL("../python/worker.js", document.currentScript.src);
  const FROM_A_FILE = "A browser will not start Python for a page that was opened as a file. "
    + "In the site's folder, run “python -m http.server”, and open http://localhost:8000. "
    + "Or download the notebook, at the foot of this page.";
  const cells = [];
  let worker = null, running = null;

  function element(tag, parent, properties) {
    return parent.appendChild(Object.assign(document.createElement(tag), properties));
  }

  // A browser may forbid storage. An attempt then lasts only as long as the page.
  function storage(action) {
    try { return action(localStorage); } catch { return null; }
  }

  function finish(text, state) {
    running.say(text, state);
    if (document.activeElement === running.stop) running.run.focus();
    running.stop.hidden = true;
    running = null;
  }

  function abandon(text, state) {
    worker.terminate();
    worker = null;
    finish(text, state);
  }

  function start() {
    const broken = why => abandon(`Python has stopped, or could not be loaded. ${why}`, "error");
    worker = new Worker(WORKER, {type: "module"});
    worker.onerror = event => running && broken(event.message ?? "Check the connection.");
    worker.onmessage = ({data: {text, state}}) => {
      if (state === "running") running.say("Running…", state);
      else if (state === "broken") broken(text);
      else finish(text || "Done.", state);
    };
  }

  class Cell {
    constructor(node) {
      this.node = node;
      this.shown = node.querySelector(".cell_input");
      this.original = this.shown.querySelector("pre").textContent.trimEnd();
    }

    get source() { return this.editor?.value ?? this.original; }

    is(tag) { return this.node.classList.contains(`tag_${tag}`); }

    // The key holds the cell's own text, so an attempt never lands in another cell.
    get key() { return `lad_nb ${location.pathname} ${this.original}`; }

    offerNotebook() {
      const {href} = document.querySelector("p.download a");
      const note = element("p", this.node, {className: "needs-notebook"});
      element("a", note, {href, download: "", textContent: "Run this cell in the notebook"});
    }

    addControls() {
      const bar = Object.assign(document.createElement("div"), {className: "cell-controls"});
      const button = (textContent, onclick) => element("button", bar, {textContent, onclick});
      this.run = button("Run", () => this.execute());
      this.stop = button("Stop", () => abandon("Stopped.", "done"));
      this.edit = button("Edit", () => this.open(this.original).focus());
      this.reset = button("Reset", () => this.restore());
      this.stop.hidden = this.reset.hidden = true;
      this.output = Object.assign(document.createElement("pre"), {className: "cell-result"});
      this.output.setAttribute("role", "status");
      this.shown.after(bar, this.output);
      const saved = storage(kept => kept.getItem(this.key));
      if (saved !== null || this.is("exercise")) this.open(saved ?? this.original);
    }

    open(value) {
      this.editor = Object.assign(document.createElement("textarea"), {
        value, wrap: "off", spellcheck: false, className: "cell-editor",
        ariaLabel: "Python code. Control and Enter runs it. Escape and then Tab leaves it.",
        oninput: () => this.changed(), onkeydown: event => this.typed(event),
      });
      this.editor.setAttribute("autocapitalize", "off");
      this.editor.setAttribute("autocorrect", "off");
      this.shown.before(this.editor);
      this.shown.hidden = this.edit.hidden = true;
      this.reset.hidden = false;
      this.changed();
      return this.editor;
    }

    changed() {
      const {key, source, original} = this;
      this.editor.rows = source.split("\n").length + 1;
      storage(kept => source === original ? kept.removeItem(key) : kept.setItem(key, source));
    }

    typed(event) {
      const leaving = this.escaped, {editor} = this;
      this.escaped = event.key === "Escape";
      const line = editor.value.slice(0, editor.selectionStart).split("\n").at(-1);
      const indent = line.match(/^ */)[0] + (line.endsWith(":") ? "    " : "");
      const text = {Enter: `\n${indent}`, Tab: "    "}[event.key];
      if (event.key === "Enter" && (event.ctrlKey || event.metaKey || event.shiftKey)) this.execute();
      else if (!text || event.shiftKey || (leaving && event.key === "Tab")) return;
      else document.execCommand("insertText", false, text);  // The one way that can be undone.
      event.preventDefault();
    }

    restore() {
      if (running === this) abandon("", "");
      this.editor.value = this.original;
      this.changed();
      this.say("", "");
    }

    say(text, state) {
      this.output.textContent = text.trimEnd();
      this.node.dataset.state = state;
    }

    execute() {
      if (location.protocol === "file:") return this.say(FROM_A_FILE, "error");
      if (running) abandon("Stopped.", "done");
      const before = this.is("alone") ? [] : cells.slice(0, cells.indexOf(this));
      const earlier = before.map(({source, original}) => ({source, edited: source !== original}));
      this.say(worker ? "Running…" : "Loading Python, which is about 20 MB…", "running");
      if (!worker) start();
      running = this;
      this.stop.hidden = false;
      worker.postMessage({earlier, source: this.source});
    }
  }

  addEventListener("DOMContentLoaded", () => {
    if (!document.querySelector(".tag_runs")) return;
    for (const node of document.querySelectorAll("div.cell:has(.cell_input pre)"))
      cells.push(new Cell(node));
    for (const cell of cells) cell.is("runs") ? cell.addControls() : cell.offerNotebook();
  });
})();
