"use strict";
(function () {
  const filter = document.getElementById("filter");
  if (!filter) return;
  const search = filter.querySelector("[type=search]");
  const boxes = Array.from(filter.querySelectorAll("[type=checkbox]"));
  const rows = Array.from(document.querySelectorAll("[data-verdict]"));

  function apply() {
    const wanted = boxes.filter((box) => box.checked).map((box) => box.value);
    const words = search.value.trim().toLowerCase();
    for (const row of rows) {
      row.hidden =
        !row.dataset.verdict.split(" ").some((verdict) => wanted.includes(verdict)) ||
        !row.textContent.toLowerCase().includes(words);
    }
    // This line prints too, so that a filtered copy cannot pass for the whole report.
    const shown = rows.filter((row) => !row.hidden).length;
    document.getElementById("shown").textContent =
      shown < rows.length ? `Filtered: showing ${shown} of ${rows.length} requirements.` : "";
  }

  // A link can carry a filter: report.html?show=fail,warn&find=GLS
  const query = new URLSearchParams(location.search);
  search.value = query.get("find") || "";
  if (query.has("show")) {
    for (const box of boxes) box.checked = query.get("show").split(",").includes(box.value);
  }
  filter.addEventListener("input", apply);
  filter.style.display = "flex";
  apply();
})();
