const model = document.getElementById("model");
const boxes = [...document.querySelectorAll("#procedures input")];

function update() {
  for (const part of document.querySelectorAll("[data-model]")) {
    part.hidden = part.dataset.model !== model.value;
  }
  document.getElementById("hidden-procedures").textContent = boxes
    .filter((box) => !box.checked)
    .map((box) => `[data-procedure="${box.value}"], [id^="procedure-${box.value}-"] { display: none; }`)
    .join("\n");
}

document.querySelector("nav").addEventListener("change", update);
update();
