// Draws the charts that analysis/presentation/chart.py describes.
const token = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

// Plotly reads some HTML in names, and a name can come from a user's file.
const asText = (name) => String(name).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

// Runs of neighbouring points that have an interval, so that no band bridges a gap.
function stretches(series) {
  const found = [[]];
  series.x.forEach((_, at) => (series.lower[at] === null ? found.push([]) : found.at(-1).push(at)));
  return found.filter((stretch) => stretch.length);
}

function interval(series, stretch, colour) {
  const back = stretch.toReversed();
  return {
    x: [...stretch, ...back].map((at) => series.x[at]),
    y: [...stretch.map((at) => series.upper[at]), ...back.map((at) => series.lower[at])],
    mode: "lines",
    fill: "toself",
    fillcolor: colour,
    opacity: stretch.length > 1 ? 0.2 : 0.6,
    line: { color: colour, width: stretch.length > 1 ? 0 : 3 },
    hoverinfo: "skip",
    showlegend: false,
    legendgroup: series.name,
  };
}

const SYMBOLS = ["circle", "square", "diamond", "triangle-up", "x", "star"];

// Categories go down the side, where long names have room.
function whiskers(chart) {
  const format = chart.is_share ? ".1%" : ".3f";
  return chart.series.map((series, at) => {
    const colour = token(`series-${at + 1}`);
    const reach = (limit) => series[limit].map((value, point) => Math.abs(value - series.estimate[point]));
    return {
      x: series.estimate,
      y: series.x.map(asText),
      orientation: "h",
      offsetgroup: at + 1,
      customdata: series.lower.map((lower, point) => [lower, series.upper[point]]),
      name: asText(series.name),
      mode: "markers",
      marker: { size: 8, symbol: SYMBOLS[at], color: colour },
      error_x: { array: reach("upper"), arrayminus: reach("lower"), symmetric: false, color: colour, width: 0 },
      hovertemplate: `%{y}: %{x:${format}} (%{customdata[0]:${format}} to %{customdata[1]:${format}})`,
    };
  });
}

function traces(chart) {
  if (chart.is_discrete) return whiskers(chart);
  if (chart.is_cloud) {
    const marker = { size: 4, opacity: 0.6, color: token("series-1") };
    return chart.series.map(({ x, estimate }) => ({ x, y: estimate, mode: "markers", marker, hoverinfo: "skip" }));
  }
  const format = chart.is_share ? ".1%" : chart.is_whole ? ",d" : ".3f";
  const estimates = chart.series.flatMap((series, at) => {
    const colour = token(`series-${at + 1}`);
    const line = {
      x: series.x,
      y: series.estimate,
      customdata: series.lower.map((lower, point) => [lower, series.upper[point]]),
      name: (chart.counted || chart.yearly) && chart.series.length === 1 ? "estimated" : asText(series.name),
      showlegend: chart.series.length > 1 || Boolean(chart.counted || chart.yearly),
      legendgroup: series.name,
      mode: chart.is_curve ? "lines" : "lines+markers",
      line: { color: colour, width: 2 },
      marker: { size: 6, symbol: SYMBOLS[at] },
      hovertemplate: `%{x}: %{y:${format}}${chart.is_exact ? "" : ` (%{customdata[0]:${format}} to %{customdata[1]:${format}})`}`,
    };
    return [...stretches(series).map((stretch) => interval(series, stretch, colour)), line];
  });
  const truths = (chart.truth ?? []).map(({ name, x, y }) => ({
    x,
    y,
    name: chart.note ? asText(name) : `true ${name}`,
    mode: "lines",
    line: { color: token("ink"), width: 1.5, dash: "dot" },
    hovertemplate: `%{x}: %{y:${format}}`,
    showlegend: false,
  }));
  const counted = [chart.counted ?? []].flat().map(({ name, x, y }) => ({
    x,
    y,
    name,
    mode: "markers",
    marker: { size: 7, symbol: "circle-open", color: token("quiet") },
    hovertemplate: `%{x}: %{y:${format}}`,
  }));
  const yearly = [chart.yearly ?? []].flat().map(({ name, x, y }) => ({
    x,
    y,
    name: asText(name),
    mode: "lines",
    line: { color: token("warning"), width: 2, dash: "dash" },
    hovertemplate: `%{x}: %{y:${format}}`,
  }));
  return [...estimates, ...counted, ...yearly, ...truths];
}

// A wildfire is a band, and a harvest or treatment a small mark on the axis.
function eventShapes(chart) {
  const named = new Set();
  return (chart.events ?? []).map(([year, kind]) => {
    const name = kind === "fire" ? "wildfire" : "harvest or treatment";
    const shape = { type: "line", yref: "paper", x0: year, x1: year, y0: 0, layer: "below", name, showlegend: !named.has(name) };
    named.add(name);
    return kind === "fire"
      ? { ...shape, y1: 1, opacity: 0.3, line: { color: token("series-2"), width: 8 } }
      : { ...shape, y1: 0.03, line: { color: token("edge"), width: 4 } };
  });
}

function layout(chart, width) {
  const axis = { gridcolor: token("rule"), zeroline: false, fixedrange: true, automargin: true };
  const places = chart.series.flatMap((series) => series.x);
  const [first, last] = [Math.min(...places), Math.max(...places)];
  const level = chart.is_discrete
    ? { type: "line", yref: "paper", y0: 0, y1: 1, x0: chart.reference, x1: chart.reference }
    : { type: "line", xref: "paper", x0: 0, x1: 1, y0: chart.reference, y1: chart.reference };
  const values = {
    ...axis,
    title: { text: asText(chart.unit), standoff: 8, font: { size: 13 } },
    ...(chart.is_share ? { range: [0, 1.02], tickformat: ".0%" } : { rangemode: chart.is_free ? "normal" : "tozero" }),
    ...(chart.is_close ? { range: undefined, tickformat: ".1%" } : {}),
  };
  if (chart.is_discrete && chart.is_free) {
    // Plotly starts grouped points at zero, as it does bars.
    const ends = [chart.reference, ...chart.series.flatMap(({ lower, upper }) => [...lower, ...upper])].filter(Number.isFinite);
    const [least, most] = [Math.min(...ends), Math.max(...ends)];
    values.range = [least - (most - least) / 15, most + (most - least) / 15];
  }
  const across = { ...axis, showgrid: false, ticks: "outside", tickcolor: token("rule") };
  const title = { text: chart.axis === "year" ? "" : asText(chart.axis) };
  const margin = Math.max(0.5, (last - first) / 40);
  const steps = {
    range: [first - margin, last + margin],
    tickformat: "d",
    tick0: first,
    dtick: Math.max(1, Math.ceil((last - first) / Math.max(2, width / 90))),
  };
  const axes = chart.is_discrete
    ? { xaxis: values, yaxis: { ...across, title, type: "category", autorange: "reversed", dtick: 1 }, scattermode: "group" }
    : { xaxis: { ...across, title, ...(chart.is_curve ? {} : steps) }, yaxis: values };
  return {
    ...axes,
    margin: { t: 8, r: 8, b: 8, l: 8 },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    font: { family: token("sans"), size: 13, color: token("quiet") },
    hoverlabel: { bgcolor: token("card"), font: { color: token("ink") } },
    showlegend: chart.series.length > 1 || Boolean(chart.counted || chart.yearly || chart.events?.length),
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", itemwidth: 30, tracegroupgap: 0, font: { size: 12 } },
    dragmode: false,
    shapes: [...eventShapes(chart), ...(chart.reference === undefined ? [] : [{ ...level, line: { color: token("edge"), width: 1, dash: "dash" } }])],
  };
}

const elements = () => [...document.querySelectorAll("[data-chart]")];
const described = new WeakMap();

function drawAll() {
  for (const element of elements()) {
    if (!described.has(element)) described.set(element, JSON.parse(element.querySelector("script").textContent));
    const chart = described.get(element);
    if (chart.is_discrete) element.style.height = `${6 + 1.5 * chart.series[0].x.length * (1 + chart.series.length / 3)}rem`;
    const size = { width: element.clientWidth, height: element.clientHeight };
    Plotly.react(element, traces(chart), { ...layout(chart, size.width), ...size }, { displayModeBar: false });
  }
}

drawAll();
for (const name of ["themechange", "contentchange"]) document.addEventListener(name, drawAll);
document.addEventListener("contentleaving", () => elements().forEach((element) => Plotly.purge(element)));
matchMedia("print").addEventListener("change", drawAll);
let width = innerWidth;
addEventListener("resize", () => width !== (width = innerWidth) && drawAll());
