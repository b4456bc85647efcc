// Sphinx's scores for a search, with the guide first, then the API, and the internals last.
var Scorer = {
  score([page, , , , score]) {
    if (page.startsWith("guide/")) return score + 200;
    if (page === "reference/00_api") return score + 100;
    if (page === "downloads") return 0;
    return page.startsWith("internals/") ? score - 100 : score;
  },
  objNameMatch: 11, objPartialMatch: 6, objPrio: {}, objPrioDefault: 0,
  title: 15, partialTitle: 7, term: 5, partialTerm: 2,
};
