// Draws the page's figures. A series over time holds every step, and only as much as the eye can
// tell apart is handed to plotly: days for a year, and single steps once the reader zooms in.
"use strict";
(() => {
  const NO_VALUE = -32768;
  const BINS = [[1, "hour"], [24, "day"], [168, "week"], [720, "30 days"]];
  const WINDOWS = [[720, "Month"], [168, "Week"], [24, "Day"]];
  const SVG = "http://www.w3.org/2000/svg";
  const SYMBOLS = {
    square: "M-5.5-5.5h11v11h-11z",
    line: "M-7 0H7",
    circle: "M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0",
    x: "M-4-4L4 4M-4 4L4-4",
    diamond: "M0-6L6 0L0 6L-6 0z",
    star: "M0-6L1.6-1.9L6-1.7L2.6 1.1L3.7 5.4L0 3L-3.7 5.4L-2.6 1.1L-6-1.7L-1.6-1.9z",
  };
  const touch = matchMedia("(pointer: coarse)").matches;
  const config = (hasButtons) => ({
    displaylogo: false,
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d"]],
    displayModeBar: touch || hasButtons ? false : "hover",
    doubleClick: hasButtons ? "autosize" : "reset",
    showTips: false,
  });

  const milliseconds = (stamp) => Date.parse(stamp.replace(" ", "T").replace(/T(\d\d)$/, "T$1:00").replace(/^([\d-]+)$/, "$1T00:00") + "Z");
  const stamp = (ms) => new Date(ms).toISOString().slice(0, -1).replace("T", " ");

  function unpacked({ unit, counts }) {
    const bytes = Uint8Array.from(atob(counts), (letter) => letter.charCodeAt(0));
    // The last value only closes the last step.
    return Float32Array.from(new Int16Array(bytes.buffer).slice(0, -1), (count) => (count === NO_VALUE ? NaN : count * unit));
  }

  function merged(values, edges, how) {
    const found = edges.slice(1).map((end, bin) => {
      const part = values.subarray(edges[bin], end);
      if (how === "min" || how === "max") return part.reduce((a, b) => Math[how](a, b));
      return part.reduce((a, b) => a + b) / part.length;
    });
    return [...found, found[found.length - 1]];
  }

  function swatch(trace, fallback) {
    const { marker = {}, line = {} } = trace;
    const outline = [marker.line?.color].flat()[0];
    const colour = trace.fillcolor || marker.color || line.color || outline || fallback;
    const isArea = trace.type === "bar" || trace.fillcolor;
    const symbol = isArea ? "square" : trace.mode.includes("lines") ? "line-ew" : marker.symbol || "circle";
    const isOpen = /-(open|thin|ew)$/.test(symbol);
    const svg = document.createElementNS(SVG, "svg");
    const path = svg.appendChild(document.createElementNS(SVG, "path"));
    svg.setAttribute("viewBox", "-7 -7 14 14");
    path.setAttribute("d", SYMBOLS[symbol.split("-")[0]]);
    Object.assign(path.style, {
      fill: isOpen ? "none" : colour,
      stroke: isOpen ? colour : outline || "none",
      strokeWidth: symbol === "line-ew" ? 2.5 : 1.3,
      strokeDasharray: line.dash ? "3 2" : "",
    });
    return svg;
  }

  class Chart {
    constructor(plot, spec) {
      Object.assign(this, { plot, spec });
      if (touch) spec.layout.dragmode = false; // a finger scrolls the page
    }

    // In place of plotly's legend, which takes half of a narrow chart.
    addKey() {
      const { data, layout } = this.spec;
      const listed = data.filter((trace) => trace.name && trace.showlegend !== false);
      const key = Object.assign(document.createElement("div"), { className: "key" });
      for (const trace of listed) {
        const button = key.appendChild(document.createElement("button"));
        const { colorway } = layout.template.layout;
        const name = new DOMParser().parseFromString(trace.name, "text/html").body.textContent;
        button.append(swatch(trace, colorway[data.indexOf(trace) % colorway.length]), name);
        button.onclick = () => {
          trace.visible = trace.visible === "legendonly" || "legendonly";
          button.ariaPressed = trace.visible === true;
          this.draw();
        };
      }
      if (listed.length > 1 || layout.showlegend) this.plot.before(key);
    }

    draw() {
      return this.react(structuredClone(this.spec.data), {});
    }

    react(data, changes) {
      this.width = this.plot.clientWidth;
      const { height: full, yaxis } = this.spec.layout;
      const fitted = yaxis?.scaleanchor ? Math.min(full, this.width) : full; // a map to scale gains nothing from more
      const height = Math.round(fitted * (document.body.classList.contains("printing") ? 0.8 : 1));
      const layout = { ...structuredClone(this.spec.layout), ...changes, width: this.width, height, showlegend: false };
      this.plot.style.height = `${height}px`;
      return Plotly.react(this.plot, data, layout, config(this instanceof TimeChart));
    }
  }

  class TimeChart extends Chart {
    // `view` is shared by the charts of one result, and holds the shown steps as shares of the horizon.
    constructor(plot, spec, view) {
      super(plot, spec);
      const { x0, dx } = spec.data[0];
      this.isDate = typeof x0 === "string";
      this.start = this.isDate ? milliseconds(x0) : x0;
      Object.assign(this, { dx, view, series: spec.data.map((trace) => unpacked(trace.y)) });
      this.steps = this.series[0].length;
      this.stepHours = spec.layout.meta.step_hours || 1;
      view.charts.push(this);
      this.addButtons();
    }

    addButtons() {
      const bar = Object.assign(document.createElement("div"), { className: "zoom" });
      const hours = this.steps * this.stepHours;
      const button = (textContent, ariaLabel, move) => {
        const onclick = () => this.show(...move(this.view.from, this.view.to));
        bar.append(Object.assign(document.createElement("button"), { textContent, ariaLabel, onclick }));
      };
      const windows = this.spec.layout.meta.step_hours ? WINDOWS.filter(([length]) => length < hours) : [];
      if (windows.length) {
        button("All", "Show all", () => [0, 1]);
        for (const [length, name] of windows) {
          const day = (share) => (Math.round((share * hours) / 24) * 24) / hours;
          button(name, `Show a ${name.toLowerCase()}`, (from) => [day(from), day(from) + length / hours]);
        }
        button("‹", "Earlier", (from, to) => [2 * from - to, from]);
        button("›", "Later", (from, to) => [to, 2 * to - from]);
      }
      if (windows.length && !touch) bar.append(Object.assign(document.createElement("i"), { textContent: "or drag across the chart" }));
      this.label = bar.appendChild(document.createElement("span"));
      this.plot.before(bar);
    }

    show(from, to) {
      const span = Math.min(Math.max(to - from, 2 / this.steps), 1);
      this.view.from = Math.min(Math.max(from, 0), 1 - span);
      this.view.to = this.view.from + span;
      this.view.charts.forEach((chart) => chart.draw());
    }

    zoomed(change) {
      if (change["xaxis.autorange"]) return this.show(0, 1);
      if (!Object.keys(change).some((key) => key.startsWith("xaxis.range"))) return;
      const share = (x) => ((this.isDate ? milliseconds(x) : x) - this.start) / (this.dx * this.steps);
      this.show(...this.plot.layout.xaxis.range.map(share));
    }

    // Periods lie side by side on an axis of plain hours, which this labels with their dates.
    nameHours(xaxis, hours, daysOnly) {
      const parts = { day: "numeric", month: "short", ...(daysOnly ? {} : { hour: "2-digit", minute: "2-digit" }) };
      const format = new Intl.DateTimeFormat("en-GB", { ...parts, timeZone: "UTC" });
      const name = (hour) => {
        const [start, first] = this.spec.layout.meta.periods.findLast(([from]) => from <= hour);
        return format.format(milliseconds(first) + (hour - start) * 3.6e6);
      };
      xaxis.hoverformat = ".2f";
      xaxis.labelalias = Object.fromEntries(hours.map((hour) => [hour.toFixed(2), name(hour)]));
      if (daysOnly) return;
      xaxis.tickvals = hours.slice(0, -1).filter((hour) => hour % (hours.at(-1) - hours[0] > 48 ? 24 : 6) === 0);
      xaxis.ticktext = xaxis.tickvals.map(name);
    }

    // The steps in a bin, and its name.
    bin(shown) {
      const most = this.plot.clientWidth < 480 ? 200 : 760;
      if (shown <= most) return [1, ""];
      const [hours, name] = BINS.find(([length]) => (shown * this.stepHours) / length <= most) || BINS.at(-1);
      const size = Math.max(Math.round(hours / this.stepHours), 1);
      return [size, this.spec.layout.meta.step_hours ? name : `${size} steps`];
    }

    draw() {
      const [first, last] = [this.view.from, this.view.to].map((share) => Math.round(share * this.steps));
      const [size, name] = this.bin(last - first);
      const edges = [];
      for (let step = first - (first % size); step < last; step += size) edges.push(step);
      edges.push(Math.min(edges.at(-1) + size, this.steps));
      const at = (step) => (this.isDate ? stamp(this.start + step * this.dx) : this.start + step * this.dx);

      const x = edges.map(at);
      const data = this.spec.data.flatMap(({ x0, dx, ...trace }, number) => {
        const own = (how) => ({ ...trace, x, y: merged(this.series[number], edges, how) });
        if (trace.meta !== "range" || size === 1) return [own(trace.meta)];
        const band = { line: { shape: "hv", width: 0 }, hoverinfo: "skip" };
        return [{ ...own("min"), ...band }, { ...own("max"), ...band, fill: "tonexty", fillcolor: `${trace.line.color}30` }, own("mean")];
      });
      const ways = new Set(this.spec.data.map((trace) => trace.meta));
      const what = ways.has("range") ? "Mean and range" : ways.has("min") || ways.has("max") ? "Worst" : "Mean";
      const xaxis = { ...this.spec.layout.xaxis, range: [at(first), at(last)] };
      const zone = this.isDate && xaxis.title.text && size * this.stepHours < 24 ? `Times are ${xaxis.title.text}.` : "";
      this.label.textContent = size > 1 ? `${what} of each ${name}. ${zone}` : zone;
      if (this.isDate) delete xaxis.title;
      if (size * this.stepHours >= 24) xaxis.hoverformat = "%a %-d %b %Y";
      if (this.spec.layout.meta.periods) this.nameHours(xaxis, x, size * this.stepHours >= 24);
      const drawn = this.react(data, { xaxis, margin: { t: 10, l: 62 } });
      if (!this.listens) this.plot.on("plotly_relayout", (change) => this.zoomed(change));
      this.listens = true;
      return drawn;
    }
  }

  const views = {};
  const charts = [...document.querySelectorAll(".plot")].map((plot) => {
    const spec = JSON.parse(plot.nextElementSibling.textContent);
    if (!spec.layout.meta) return new Chart(plot, spec);
    return new TimeChart(plot, spec, (views[plot.closest("section").dataset.result] ??= { from: 0, to: 1, charts: [] }));
  });
  charts.forEach((chart) => chart.addKey());
  const fit = () => charts.filter((chart) => chart.width !== chart.plot.clientWidth).forEach((chart) => chart.draw());

  let resizing;
  addEventListener("resize", () => {
    clearTimeout(resizing);
    resizing = setTimeout(fit, 150);
  });
  for (const [event, printing] of [["beforeprint", true], ["afterprint", false]]) {
    addEventListener(event, () => {
      document.body.classList.toggle("printing", printing);
      document.querySelectorAll("details").forEach((details) => (details.open = printing));
      charts.forEach((chart) => chart.draw());
    });
  }

  const links = [...document.querySelectorAll("nav a")];
  const markCurrent = () => {
    const current = links.findLast((link) => document.querySelector(link.hash).getBoundingClientRect().top < innerHeight / 3);
    links.forEach((link) => link.classList.toggle("current", link === current));
  };
  addEventListener("scroll", markCurrent, { passive: true });
  markCurrent();

  (async () => {
    for (const chart of charts) {
      await chart.draw();
      await new Promise((resume) => setTimeout(resume)); // the page stays usable while the rest is drawn
    }
    document.body.dataset.drawn = charts.length;
  })();
})();
