// Draws each data-chart element with Plotly, from the JSON inside it. analysis/presentation/chart.py describes that
// JSON and says what each field means.
const SYMBOLS = ["circle", "square", "diamond", "triangle-up", "x", "star"];
const PIXELS_PER_TICK = 90;

// The value of one of the theme's CSS variables.
function themeValue(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

function seriesColour(seriesIndex) {
  return themeValue(`series-${seriesIndex + 1}`);
}

// Plotly reads some HTML in names, and a name can come from a user's file.
function escapeHtml(name) {
  return String(name).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

// The d3 format of a value in a hover label.
function valueFormat(chart) {
  if (chart.is_share) return ".1%";
  if (chart.is_whole && !chart.is_discrete) return ",d";
  return ".3f";
}

// Each point's [lower, upper], which a trace carries as its customdata for `intervalTemplate` to show.
function limitsOf(series) {
  return series.lower.map((lower, point) => [lower, series.upper[point]]);
}

function intervalTemplate(format) {
  return `(%{customdata[0]:${format}} to %{customdata[1]:${format}})`;
}

function pointTemplate(chart) {
  return `%{x}: %{y:${valueFormat(chart)}}`;
}

// Whether counts or yearly estimates are drawn beside the estimates, so that even a lone series needs naming.
function hasComparison(chart) {
  return Boolean(chart.counted || chart.yearly);
}

// Runs of neighbouring points that have an interval, as lists of indexes, so that no band bridges a gap.
function runsWithIntervals(series) {
  const runs = [[]];
  for (const point of series.x.keys()) {
    if (series.lower[point] === null) {
      runs.push([]);
    } else {
      runs.at(-1).push(point);
    }
  }
  return runs.filter((run) => run.length);
}

// The band of a run's intervals: a polygon that goes out along the upper limits and back along the lower.
function bandTrace(series, run, colour) {
  const runBackwards = run.toReversed();
  const upper = run.map((point) => series.upper[point]);
  const lower = runBackwards.map((point) => series.lower[point]);
  // A lone point's band has no width, so it is drawn as a thick line.
  const isLonePoint = run.length === 1;
  return {
    x: [...run, ...runBackwards].map((point) => series.x[point]),
    y: [...upper, ...lower],
    mode: "lines",
    fill: "toself",
    fillcolor: colour,
    opacity: isLonePoint ? 0.6 : 0.2,
    line: { color: colour, width: isLonePoint ? 3 : 0 },
    hoverinfo: "skip",
    showlegend: false,
    legendgroup: series.name,
  };
}

// A series as a line over the bands of its intervals.
function estimateTraces(chart, series, seriesIndex) {
  const colour = seriesColour(seriesIndex);
  const bands = runsWithIntervals(series).map((run) => bandTrace(series, run, colour));
  let hovertemplate = pointTemplate(chart);
  if (!chart.is_exact) hovertemplate += ` ${intervalTemplate(valueFormat(chart))}`;
  const isOnlySeries = chart.series.length === 1;
  const line = {
    x: series.x,
    y: series.estimate,
    customdata: limitsOf(series),
    name: isOnlySeries && hasComparison(chart) ? "estimated" : escapeHtml(series.name),
    showlegend: !isOnlySeries || hasComparison(chart),
    legendgroup: series.name,
    mode: chart.is_curve ? "lines" : "lines+markers",
    line: { color: colour, width: 2 },
    marker: { size: 6, symbol: SYMBOLS[seriesIndex] },
    hovertemplate,
  };
  return [...bands, line];
}

// A series as points with whiskers. Categories go down the side, where long names have room.
function whiskerTrace(chart, series, seriesIndex) {
  const colour = seriesColour(seriesIndex);
  const format = valueFormat(chart);
  const distancesTo = (limits) => limits.map((limit, point) => Math.abs(limit - series.estimate[point]));
  return {
    x: series.estimate,
    y: series.x.map(escapeHtml),
    orientation: "h",
    offsetgroup: seriesIndex + 1,
    customdata: limitsOf(series),
    name: escapeHtml(series.name),
    mode: "markers",
    marker: { size: 8, symbol: SYMBOLS[seriesIndex], color: colour },
    error_x: {
      array: distancesTo(series.upper),
      arrayminus: distancesTo(series.lower),
      symmetric: false,
      color: colour,
      width: 0,
    },
    hovertemplate: `%{y}: %{x:${format}} ${intervalTemplate(format)}`,
  };
}

function cloudTrace(series) {
  const marker = { size: 4, opacity: 0.6, color: seriesColour(0) };
  return { x: series.x, y: series.estimate, mode: "markers", marker, hoverinfo: "skip" };
}

function countedTrace(chart) {
  const { name, x, y } = chart.counted;
  const marker = { size: 7, symbol: "circle-open", color: themeValue("quiet") };
  return { x, y, name: escapeHtml(name), mode: "markers", marker, hovertemplate: pointTemplate(chart) };
}

function yearlyTrace(chart) {
  const { name, x, y } = chart.yearly;
  const line = { color: themeValue("warning"), width: 2, dash: "dash" };
  return { x, y, name: escapeHtml(name), mode: "lines", line, hovertemplate: pointTemplate(chart) };
}

function truthTrace(chart, { name, x, y }) {
  return {
    x,
    y,
    name: escapeHtml(chart.note ? name : `true ${name}`),
    mode: "lines",
    line: { color: themeValue("ink"), width: 1.5, dash: "dot" },
    hovertemplate: pointTemplate(chart),
    showlegend: false,
  };
}

function tracesOf(chart) {
  if (chart.is_discrete) return chart.series.map((series, index) => whiskerTrace(chart, series, index));
  if (chart.is_cloud) return chart.series.map(cloudTrace);

  const traces = chart.series.flatMap((series, index) => estimateTraces(chart, series, index));
  if (chart.counted) traces.push(countedTrace(chart));
  if (chart.yearly) traces.push(yearlyTrace(chart));
  for (const truth of chart.truth ?? []) traces.push(truthTrace(chart, truth));
  return traces;
}

// A wildfire is a band, and a harvest or treatment a small mark on the axis.
function eventShape(year, kind) {
  const upright = { type: "line", yref: "paper", x0: year, x1: year, y0: 0, layer: "below" };
  if (kind === "fire") {
    return { ...upright, name: "wildfire", y1: 1, opacity: 0.3, line: { color: themeValue("series-2"), width: 8 } };
  }
  return { ...upright, name: "harvest or treatment", y1: 0.03, line: { color: themeValue("edge"), width: 4 } };
}

function referenceShape({ reference, is_discrete }) {
  const line = { color: themeValue("edge"), width: 1, dash: "dash" };
  if (is_discrete) return { type: "line", yref: "paper", y0: 0, y1: 1, x0: reference, x1: reference, line };
  return { type: "line", xref: "paper", x0: 0, x1: 1, y0: reference, y1: reference, line };
}

function shapesOf(chart) {
  const shapes = [];
  for (const [year, kind] of chart.events ?? []) {
    const shape = eventShape(year, kind);
    // The legend names each kind of event once.
    shape.showlegend = !shapes.some((earlier) => earlier.name === shape.name);
    shapes.push(shape);
  }
  if (chart.reference !== undefined) shapes.push(referenceShape(chart));
  return shapes;
}

function baseAxis() {
  return { gridcolor: themeValue("rule"), zeroline: false, fixedrange: true, automargin: true };
}

// A range that just holds every interval and the reference value.
function rangeOfIntervals(chart) {
  const limits = chart.series.flatMap(({ lower, upper }) => [...lower, ...upper]);
  const values = [chart.reference, ...limits].filter(Number.isFinite);
  const least = Math.min(...values);
  const most = Math.max(...values);
  const margin = (most - least) / 15;
  return [least - margin, most + margin];
}

// The axis along which the estimates are measured.
function valueAxis(chart) {
  const axis = baseAxis();
  axis.title = { text: escapeHtml(chart.unit), standoff: 8, font: { size: 13 } };
  if (chart.is_share) {
    axis.range = [0, 1.02];
    axis.tickformat = ".0%";
  } else {
    axis.rangemode = chart.is_free ? "normal" : "tozero";
  }
  if (chart.is_close) {
    axis.range = undefined;
    axis.tickformat = ".1%";
  }
  // Plotly starts grouped points at zero, as it does bars.
  if (chart.is_discrete && chart.is_free) axis.range = rangeOfIntervals(chart);
  return axis;
}

// Ticks at whole numbers, such as years, and no more of them than fit in `width` pixels.
function wholeNumberTicks(chart, width) {
  const xs = chart.series.flatMap((series) => series.x);
  const first = Math.min(...xs);
  const last = Math.max(...xs);
  const margin = Math.max(0.5, (last - first) / 40);
  const tickCount = Math.max(2, width / PIXELS_PER_TICK);
  const step = Math.max(1, Math.ceil((last - first) / tickCount));
  return { range: [first - margin, last + margin], tickformat: "d", tick0: first, dtick: step };
}

// The axis of the series' `x`: years, categories or a covariate.
function predictorAxis(chart, width) {
  const title = { text: chart.axis === "year" ? "" : escapeHtml(chart.axis) };
  const axis = { ...baseAxis(), showgrid: false, ticks: "outside", tickcolor: themeValue("rule"), title };
  if (chart.is_discrete) return { ...axis, type: "category", autorange: "reversed", dtick: 1 };
  if (chart.is_curve) return axis;
  return { ...axis, ...wholeNumberTicks(chart, width) };
}

function axesOf(chart, width) {
  if (chart.is_discrete) return { xaxis: valueAxis(chart), yaxis: predictorAxis(chart, width), scattermode: "group" };
  return { xaxis: predictorAxis(chart, width), yaxis: valueAxis(chart) };
}

function layoutOf(chart, width, height) {
  return {
    ...axesOf(chart, width),
    width,
    height,
    margin: { t: 8, r: 8, b: 8, l: 8 },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    font: { family: themeValue("sans"), size: 13, color: themeValue("quiet") },
    hoverlabel: { bgcolor: themeValue("card"), font: { color: themeValue("ink") } },
    showlegend: chart.series.length > 1 || hasComparison(chart) || Boolean(chart.events?.length),
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", itemwidth: 30, tracegroupgap: 0, font: { size: 12 } },
    dragmode: false,
    shapes: shapesOf(chart),
  };
}

// Each element's JSON is parsed once, at its first drawing.
const chartsByElement = new WeakMap();

function chartOf(element) {
  if (!chartsByElement.has(element)) {
    chartsByElement.set(element, JSON.parse(element.querySelector("script").textContent));
  }
  return chartsByElement.get(element);
}

// A chart of categories grows with their number, and with the number of series in each.
function discreteHeightRem(chart) {
  const categoryCount = chart.series[0].x.length;
  return 6 + 1.5 * categoryCount * (1 + chart.series.length / 3);
}

function drawAll() {
  for (const element of document.querySelectorAll("[data-chart]")) {
    const chart = chartOf(element);
    if (chart.is_discrete) element.style.height = `${discreteHeightRem(chart)}rem`;
    const layout = layoutOf(chart, element.clientWidth, element.clientHeight);
    Plotly.react(element, tracesOf(chart), layout, { displayModeBar: false });
  }
}

function freeAll() {
  for (const element of document.querySelectorAll("[data-chart]")) Plotly.purge(element);
}

function drawIfWidthChanged() {
  if (innerWidth === drawnAtWidth) return;
  drawnAtWidth = innerWidth;
  drawAll();
}

drawAll();
let drawnAtWidth = innerWidth;
// theme.js fires the first of these events, and live.js the other two.
document.addEventListener("themechange", drawAll);
document.addEventListener("contentchange", drawAll);
document.addEventListener("contentleaving", freeAll);
matchMedia("print").addEventListener("change", drawAll);
addEventListener("resize", drawIfWidthChanged);
