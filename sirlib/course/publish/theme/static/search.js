// Adjust Sphinx's search, which scores a heading with one of the words as high as one with them all.
(() => {
  const phrase = (new URLSearchParams(location.search).get("q") ?? "").trim().toLowerCase();
  Scorer.score = ([, title, , description, score]) =>
    !description && title.toLowerCase().includes(phrase) ? score + Scorer.title : score;

  // A page on disk may not read the others, from which the excerpts come.
  if (location.protocol === "file:") DOCUMENTATION_OPTIONS.SHOW_SEARCH_SUMMARY = false;
})();
