// Draws the page's figures. A series over time holds every step, and only as much as the eye can
// tell apart is handed to plotly: days for a year, and single steps once the reader zooms in.
"use strict";
(() => {
  const NO_VALUE = -32768;
  const BINS = [[1, "hour"], [3, "3 hours"], [6, "6 hours"], [24, "day"], [168, "week"], [720, "30 days"]];
  const WINDOWS = [[720, "Month"], [168, "Week"], [24, "Day"]];
  const touch = matchMedia("(pointer: coarse)").matches;
  const config = (zoomable) => ({
    displaylogo: false,
    modeBarButtons: [zoomable ? ["toImage"] : ["zoom2d", "pan2d", "resetScale2d", "toImage"]],
    displayModeBar: touch ? false : "hover",
    doubleClick: zoomable ? "autosize" : "reset",
    showTips: false,
    toImageButtonOptions: { scale: 2 },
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

  class Chart {
    constructor(plot, spec) {
      Object.assign(this, { plot, spec });
      if (touch) spec.layout.dragmode = false; // a finger scrolls the page
    }

    draw() {
      return this.react(this.spec.data, {});
    }

    react(data, changes) {
      this.width = this.plot.clientWidth;
      const layout = { ...structuredClone(this.spec.layout), ...changes, width: this.width };
      if (this.width < 480) layout.legend = { font: { size: 10.5 } };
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

    // The steps in a bin, and its name.
    bin(shown) {
      const most = this.plot.clientWidth < 480 ? 380 : 760;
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
      const hidden = new Set((this.plot.data || []).filter((trace) => trace.visible === "legendonly").map((trace) => trace.legendgroup));
      const data = this.spec.data.flatMap(({ x0, dx, ...trace }, number) => {
        const legendgroup = String(number);
        const own = (how) => ({ ...trace, x, y: merged(this.series[number], edges, how), legendgroup, visible: !hidden.has(legendgroup) || "legendonly" });
        if (trace.meta !== "range" || size === 1) return [own(trace.meta)];
        const band = { line: { shape: "hv", width: 0 }, showlegend: false, hoverinfo: "skip" };
        return [{ ...own("min"), ...band }, { ...own("max"), ...band, fill: "tonexty", fillcolor: `${trace.line.color}30` }, own("mean")];
      });
      const ways = new Set(this.spec.data.map((trace) => trace.meta));
      const what = ways.has("range") ? "Mean and range" : ways.has("min") || ways.has("max") ? "Worst" : "Mean";
      this.label.textContent = size > 1 ? `${what} of each ${name}.${touch ? "" : " Drag to zoom in."}` : "";

      const xaxis = { ...this.spec.layout.xaxis, range: [at(first), at(last)] };
      if (size * this.stepHours >= 24) xaxis.hoverformat = "%a %-d %b %Y";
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
      fit();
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
