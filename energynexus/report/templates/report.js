// Users' text reaches the page through textContent alone, and never reaches Plotly from here.
const INK = "#1f2933", BLUE = "#1565c0", GRID = "#e6e9ed";

const embedded = (holder) => JSON.parse(holder.querySelector("script").textContent);
const unpacked = (text, Kind) => Array.from(new Kind(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer));
const element = (tag, textContent = "") => Object.assign(document.createElement(tag), { textContent });

function draw(chart, data, layout) {
  // On a touch screen, dragging must scroll the page; the slider under a chart still zooms.
  if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false;
  Plotly.newPlot(chart, data, layout, { responsive: true, displayModeBar: false });
}

// A closed shape for each run of values, since Plotly would fill across the gaps between them.
function outline(x, lower, upper) {
  const shape = { x: [], y: [] };
  for (let start = 0, end = 0; start < x.length; start = ++end) {
    while (end < x.length && !Number.isNaN(lower[end])) end++;
    const run = (values) => values.slice(start, end);
    shape.x.push(...run(x), ...run(x).reverse(), null);
    shape.y.push(...run(lower), ...run(upper).reverse(), null);
  }
  return shape;
}

function drawForecast(chart, spec) {
  const x = unpacked(spec.x, Float64Array), curve = (name) => unpacked(spec[name], Float32Array);
  const traces = [], curves = [];
  const line = (name, y, style, more) => {
    curves.push(y);
    traces.push({ x, y, name, mode: "lines", line: style, ...more });
  };
  for (const [level, opacity] of [[95, 0.12], [80, 0.22]].filter(([level]) => `lower_${level}` in spec)) {
    const lower = curve(`lower_${level}`), upper = curve(`upper_${level}`), name = `${level}%`;
    const fill = { fill: "toself", fillcolor: `rgba(21, 101, 192, ${opacity})`, hoverinfo: "skip" };
    traces.push({ ...outline(x, lower, upper), name, mode: "none", legendgroup: name, ...fill });
    line(`${name} lower`, lower, { width: 0 }, { showlegend: false, legendgroup: name });
    line(`${name} upper`, upper, { width: 0 }, { showlegend: false, legendgroup: name });
  }
  // A forecast of one step a day has no neighbour to draw a line to.
  const alone = Number.isNaN(curve("forecast").at(-2)) || x.length < 2 ? { mode: "markers" } : {};
  line("forecast", curve("forecast"), { color: BLUE, width: 1.6 }, alone);
  line("actual", curve("actual"), { color: INK, width: 1.1 }, alone);

  const fitted = (from, to) => {
    const seen = curves.flatMap((y) => y.filter((value, row) => x[row] >= from && x[row] <= to && isFinite(value)));
    const low = seen.reduce((a, b) => Math.min(a, b), Infinity), high = seen.reduce((a, b) => Math.max(a, b), -Infinity);
    const margin = 0.05 * (high - low) || 1;
    return seen.length ? [low - margin, high + margin] : null;
  };
  const opening = [x[0], x[Math.min(spec.opening, x.length - 1)]];
  const axis = { gridcolor: GRID, zeroline: false, automargin: true };
  const rangeslider = { visible: true, thickness: 0.1, yaxis: { rangemode: "auto" } };
  draw(chart, traces, {
    font: { family: "system-ui, sans-serif", size: 12, color: INK },
    margin: { l: 8, r: 12, t: 8, b: 8 },
    legend: { orientation: "h", yanchor: "bottom", y: 1.02, x: 0, traceorder: "reversed" },
    xaxis: { ...axis, type: "date", range: opening.map((time) => new Date(time).toISOString()), rangeslider },
    yaxis: { ...axis, range: fitted(...opening), hoverformat: ",.5~r" },
    hovermode: "x unified",
    height: 360,
  });
  chart.on("plotly_relayout", (change) => {
    if (!Object.keys(change).some((key) => key.startsWith("xaxis"))) return;
    const range = fitted(...chart.layout.xaxis.range.map(wallClock));
    if (range) Plotly.relayout(chart, { "yaxis.range": range });
  });
}

// Plotly shortens "2024-01-01 00:00" to its date, and drops seconds that are zero.
function wallClock(text) {
  const [year, month = 1, day = 1, hour = 0, minute = 0, second = 0] = text.match(/\d+/g).map(Number);
  return Date.UTC(year, month - 1, day, hour, minute, second);
}

function browseSeries(browser) {
  const { columns, series } = embedded(browser), choice = browser.querySelector("select");
  const [remark, table, charts] = ["p", "table", ".charts"].map((part) => browser.querySelector(part));
  const row = (tag, cells) => {
    const found = element("tr");
    found.append(...cells.map((cell) => element(tag, cell)));
    return found;
  };
  function show(place) {
    const { winner, scores, forecast_charts } = series[(choice.selectedIndex = place)];
    remark.textContent = `${winner} won on validation. ` + (scores.length
      ? "These are its latest test forecasts, and predictions.parquet has them all."
      : "The series has no test part, so nothing was scored.");
    table.replaceChildren(...(scores.length ? [row("th", columns)] : []), ...scores.map((cells) => row("td", cells)));
    charts.querySelectorAll(".chart").forEach((chart) => Plotly.purge(chart));
    charts.replaceChildren();
    for (const spec of forecast_charts) {
      const chart = Object.assign(element("div"), { className: "chart" });
      charts.appendChild(element("figure")).append(element("figcaption", spec.title), chart);
      drawForecast(chart, spec);
    }
  }
  const placeOf = (button) => series.findIndex(({ name }) => name === JSON.parse(button.value));
  const worst = document.querySelectorAll("#worst button");
  for (const { name } of series) choice.append(element("option", name));
  choice.onchange = () => show(choice.selectedIndex);
  for (const button of worst) {
    button.onclick = () => {
      show(placeOf(button));
      browser.scrollIntoView();
    };
  }
  show(placeOf(worst[0]));
}

for (const figure of document.querySelectorAll("figure")) {
  const chart = figure.querySelector(".chart"), found = embedded(figure), folded = figure.closest("details");
  const drawIt = () => (found.layout ? draw(chart, found.data, found.layout) : drawForecast(chart, found));
  if (folded) folded.addEventListener("toggle", drawIt, { once: true });
  else drawIt();
}
document.querySelectorAll("#browser").forEach(browseSeries);
