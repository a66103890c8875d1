// The reader's limit on risk: marks the decision table, and says who meets it.
for (const panel of document.querySelectorAll("#limit")) {
  const { names, models } = JSON.parse(panel.dataset.values);
  const [risk, level, slider, verdict] = ["risk", "level", "slider", "verdict"].map((part) =>
    document.getElementById(`limit-${part}`),
  );

  function listed(procedures) {
    const all = procedures.map((at) => names[at]);
    const some = all.length > 6 ? [...all.slice(0, 5), `${all.length - 5} more`] : all;
    return [some.slice(0, -1).join(", "), some.at(-1)].filter(Boolean).join(" and ");
  }

  function onCatch(own, meeting) {
    const usable = meeting.filter((at) => !own.reference[at]);
    if (!usable.length) return "No manager could follow any of them.";
    const fishing = usable.filter((at) => own.catch[at] > 0);
    if (!fishing.length) return "Of those that a manager could follow, none lands any catch.";
    const [best, ...rest] = fishing.sort((a, b) => own.catch[b] - own.catch[a]);
    const tied = rest.filter((at) => own.catch[best] - own.catch[at] <= own.negligible);
    const among = usable.length < meeting.length ? "those that a manager could follow" : "those";
    const also = tied.length ? `, and in effect as much is landed by ${listed(tied)}` : "";
    return `Of ${among}, ${names[best]} lands the most, ${own.landed[best]} a year${also}.`;
  }

  function apply() {
    for (const mark of document.querySelectorAll(".verdict")) mark.remove();
    for (const row of document.querySelectorAll("[data-meets]")) delete row.dataset.meets;
    verdict.textContent = level.validity.valid ? "" : "Give a limit from 0 to 100.";
    if (level.value === "" || !level.validity.valid) return;

    const limit = level.valueAsNumber;
    const own = models[model.value];
    const risks = own.risks[risk.value];
    const meets = (at) => risks[at][0] <= limit;
    const isClose = (at) => risks[at][1] > 0 && Math.abs(risks[at][0] - limit) <= risks[at][1];
    const rows = `[data-model="${model.value}"] .decision [data-procedure]`;
    for (const row of document.querySelectorAll(rows)) {
      const at = row.dataset.procedure;
      if (!risks[at]) continue;
      row.dataset.meets = meets(at);
      const word = (meets(at) ? "✓ meets" : "✗ over") + (isClose(at) ? ", close call" : "");
      row.cells[0].append(element("span", { className: "verdict" }, word));
    }

    const judged = [...names.keys()].filter((at) => isShown(at) && risks[at]);
    const [meeting, close] = [judged.filter(meets), judged.filter(isClose)];
    const of = `${meeting.length} of ${judged.length}${judged.length < names.length ? " shown" : ""}`;
    const said = [`Limit: ${risk.selectedOptions[0].text} at most ${limit}%.`];
    if (meeting.length) said.push(`Met by ${of}: ${listed(meeting)}.`, onCatch(own, meeting));
    else said.push(`No procedure${judged.length < names.length ? " shown" : ""} meets it.`);
    if (close.length) {
      said.push(`Close calls, within Monte Carlo error of the limit: ${listed(close)}.`);
    }
    verdict.textContent = said.join(" ");
  }

  slider.addEventListener("input", () => (level.value = slider.value));
  level.addEventListener("input", () => (slider.value = level.value || 100));
  panel.addEventListener("input", apply);
  document.querySelector("nav").addEventListener("change", apply);
  panel.hidden = false;
  apply();
}
