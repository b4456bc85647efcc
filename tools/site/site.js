// Each widget's page says how tall it is, and its frame follows.
addEventListener("message", ({source, data}) => {
  for (const frame of document.querySelectorAll("iframe.stepper"))
    if (frame.contentWindow === source && data.height > 0) frame.style.height = `${data.height}px`;
});

// Whatever is too wide for its place says that it scrolls.
function markScrolling() {
  for (const box of document.querySelectorAll(".bd-article :is(div, pre, textarea, .math span:is(.katex-display, .katex, .katex-html))")) {
    const cut = box.scrollWidth > box.clientWidth + 2;
    box.classList.toggle("scrolls", cut && /auto|scroll/.test(getComputedStyle(box).overflowX));
  }
}
addEventListener("load", () => {
  document.fonts.ready.then(markScrolling);
  document.fonts.addEventListener("loadingdone", markScrolling);
  document.addEventListener("toggle", markScrolling, true);
  new ResizeObserver(() => requestAnimationFrame(markScrolling)).observe(document.body);
});

// The sidebar follows the chapter on view.
addEventListener("load", () => {
  const sidebar = document.querySelector(".bd-sidebar-primary");
  const here = sidebar?.querySelector("a.current");
  if (!here) return;
  const below = here.getBoundingClientRect().top - sidebar.getBoundingClientRect().top;
  sidebar.scrollTop += below - sidebar.clientHeight / 2;
});

// A search result is shown with whole sentences of the page's prose, and no code or LaTeX.
function excerpt(html, words, anchor) {
  const page = new DOMParser().parseFromString(html, "text/html");
  const part = (anchor && page.getElementById(anchor.slice(1))) || page.querySelector("article");
  for (const formula of part.querySelectorAll(".math")) {
    const latex = formula.textContent.trim().slice(2, -2);
    formula.textContent = /[\\^_]/.test(latex) ? "…" : latex;
  }
  const text = element => element.textContent.replace(/\s+/g, " ").trim();
  const prose = [...part.querySelectorAll("p:not(.download, .cell *, table *)")]
    .filter(paragraph => text(paragraph) !== paragraph.querySelector("code")?.textContent);
  const rows = [...part.querySelectorAll("tbody tr:not(.cell *)")];
  const sentences = [
    ...prose.flatMap(paragraph => text(paragraph).split(/(?<=[.?!]) (?=[A-Z])/)),
    ...rows.map(row => [...row.cells].map(text).filter(Boolean).join(" · ")),
  ];
  const matches = sentence => [...words].some(word => sentence.toLowerCase().includes(word));
  const summary = document.createElement("p");
  summary.className = "context";
  summary.textContent = sentences.find(matches) ?? sentences[0] ?? "";
  return summary;
}
addEventListener("DOMContentLoaded", () => {
  if (typeof Search !== "undefined") Search.makeSearchSummary = excerpt;
});
