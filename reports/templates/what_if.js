"use strict";
// Revalues the book from its surfaces. Users' text is only ever set as textContent.
(() => {
  const byId = (id) => document.getElementById(id);
  const book = JSON.parse(byId("what-if-data").textContent);
  const spotSliders = [...document.querySelectorAll("#what-if input[data-asset]")];
  const allSpots = byId("all-spots");
  const allVols = byId("all-vols");
  const grouping = byId("what-if-tag");
  const MOVERS = 8;

  function floats(base64) {
    const text = atob(base64);
    const bytes = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
    return new Float32Array(bytes.buffer);
  }

  // An axis's coordinate: its asset's spot, or the vol shift where it has no asset.
  const coordinate = (axis, moves, vol) =>
    axis.asset === null ? vol / 100 : book.spots[axis.asset] * (1 + moves[axis.asset] / 100);

  // The product over the axes of the matrices sum_l core[:, l, :] T_l(-x), for x scaled to [-1, 1].
  function patchValue(patch, moves, vol) {
    let row = [1];
    for (const axis of patch) {
      const scale = axis.log ? Math.log : Number;
      const [low, high] = [scale(axis.low), scale(axis.high)];
      const x = (low + high - 2 * scale(coordinate(axis, moves, vol))) / (high - low);
      const angle = Math.acos(Math.max(-1, Math.min(1, x)));
      const [left, degree, right] = axis.shape;
      const core = axis.core;
      const next = new Float64Array(right);
      for (let l = 0; l < degree; l++) {
        const basis = Math.cos(l * angle);
        for (let a = 0; a < left; a++) {
          const weight = row[a] * basis;
          const first = (a * degree + l) * right;
          for (let b = 0; b < right; b++) next[b] += weight * core[first + b];
        }
      }
      row = next;
    }
    return row[0];
  }

  function value(trade, moves, vol) {
    if (trade.table) {
      const row = moves[trade.asset] - Number(allSpots.min);
      return trade.table[row * (allVols.max - allVols.min + 1) + vol - Number(allVols.min)];
    }
    const holds = (axis) => {
      const x = coordinate(axis, moves, vol);
      return axis.low <= x && x <= axis.high;
    };
    const patch = trade.patches.find((axes) => axes.every(holds));
    return patch ? patchValue(patch, moves, vol) : NaN;
  }

  const money = new Intl.NumberFormat("en-US", {
    minimumFractionDigits: book.decimals,
    maximumFractionDigits: book.decimals,
    signDisplay: "exceptZero",
  });
  const signed = (amount) => money.format(amount).replace("-", "\u2212");

  function fill(body, rows) {
    const largest = Math.max(...rows.map(([, amount]) => Math.abs(amount))) || 1;
    body.replaceChildren();
    for (const [name, amount] of rows) {
      const row = body.insertRow();
      row.insertCell().textContent = name;
      const bar = row.insertCell().appendChild(document.createElement("div"));
      bar.className = amount < 0 ? "bar bad" : "bar good";
      bar.style.width = `${(100 * Math.abs(amount)) / largest}%`;
      const cell = row.insertCell();
      cell.className = "number";
      cell.textContent = signed(amount);
    }
  }

  function update() {
    const moves = spotSliders.map((slider) => slider.valueAsNumber);
    const vol = allVols.valueAsNumber;
    for (const slider of [allSpots, allVols, ...spotSliders]) {
      const text = (slider.value > 0 ? "+" : "") + slider.value.replace("-", "\u2212");
      slider.nextElementSibling.textContent = text + (slider === allVols ? " pts" : "%");
    }
    if (moves.some((move) => move !== allSpots.valueAsNumber)) allSpots.nextElementSibling.textContent = "mixed";

    const results = book.trades.map((trade) => [trade.id, value(trade, moves, vol) - trade.today]);
    const total = results.reduce((sum, [, amount]) => sum + amount, 0);
    const headline = byId("what-if-pnl");
    headline.textContent = signed(total);
    headline.dataset.value = total;
    headline.parentElement.className = `card ${total < 0 ? "bad" : total > 0 ? "good" : ""}`;

    if (grouping) {
      const groups = new Map();
      book.trades.forEach((trade, place) => {
        const group = trade.groups[grouping.selectedIndex];
        groups.set(group, (groups.get(group) ?? 0) + results[place][1]);
      });
      fill(byId("what-if-groups"), [...groups]);
    }
    fill(byId("what-if-movers"), results.sort((a, b) => Math.abs(b[1]) - Math.abs(a[1])).slice(0, MOVERS));
  }

  function moveAllSpots() {
    for (const slider of spotSliders) slider.value = allSpots.value;
    update();
  }

  for (const trade of book.trades) {
    if (trade.table) trade.table = floats(trade.table);
    for (const axis of trade.patches?.flat() ?? []) axis.core = floats(axis.core);
    trade.today = value(trade, book.spots.map(() => 0), 0);
  }
  for (const control of [allVols, grouping, ...spotSliders]) control?.addEventListener("input", update);
  allSpots.addEventListener("input", moveAllSpots);
  byId("what-if-reset").addEventListener("click", () => {
    allSpots.value = allVols.value = 0;
    moveAllSpots();
  });
  update();
})();
