// Sphinx's scores for a search. A title that is just what was asked for comes first, then a
// heading that is, then the guide, then the API. The internals always come last.
var Scorer = {
  score([page, title, , , score]) {
    const plain = text => text.toLowerCase().replace(/<[^>]*>|^the /g, "").trim();
    const asked = plain(new URLSearchParams(location.search).get("q") ?? "");
    const [whole, ...sections] = title.split(/ &gt; | > /).map(plain);
    if (page.startsWith("internals/")) return score - 100;
    if (page === "downloads") return 0;
    if (whole === asked && !sections.length) return score + 1000;
    if (sections.at(-1) === asked) return score + 500;
    if (page.startsWith("guide/")) return score + 200;
    return page === "reference/00_api" ? score + 100 : score;
  },
  objNameMatch: 11, objPartialMatch: 6, objPrio: {}, objPrioDefault: 0,
  title: 15, partialTitle: 7, term: 5, partialTerm: 2,
};
