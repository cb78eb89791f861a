// uPlot as a component, in the page's colours.
import { exactPercent } from "./format.js";
import { html } from "./html.js";
import { state } from "./state.js";
import { Component, createRef } from "./vendor/preact.module.js";

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
export const font = (size) => `${size}px ${colour("font")}`;

export function axis(options) {
  return { stroke: colour("muted"), font: font(12), grid: { stroke: colour("grid"), width: 1 }, ticks: { show: false }, gap: 6, ...options };
}

/** Makes a legend show a series at the cursor and, with no cursor, what resting gives. */
export function readout(format, resting) {
  return (plot, value, series, index) => {
    const shown = index == null ? resting(plot.data[series]) : value;
    return shown == null ? "–" : format(shown);
  };
}

/** A scale for fractions, linear below the target and logarithmic above, so that both the target and 100% can be read. */
export function fractionScale(target, top) {
  const knee = target / 2;
  return { distr: 100, fwd: (value) => Math.asinh(value / knee), bwd: (value) => Math.sinh(value) * knee, range: (_, __, most) => [0, top(most)] };
}

export function fractionAxis(target) {
  const leastGap = 22;
  function splits(plot) {
    const kept = [0];
    for (const value of [target, 1, 0.1, 0.01, 0.001, 0.0001, 0.25, 0.5, 0.05, 0.02, 2 * target, target / 2]) {
      const hasRoom = kept.every((other) => Math.abs(plot.valToPos(value, "y") - plot.valToPos(other, "y")) >= leastGap);
      if (value <= plot.scales.y.max && hasRoom) kept.push(value);
    }
    return kept.sort((a, b) => a - b);
  }
  return axis({ size: 56, splits, filter: (_, values) => values, values: (_, values) => values.map(exactPercent) });
}

/** Its options are asked for again only when its shape or the theme changes. */
export class Chart extends Component {
  box = createRef();

  size() {
    return { width: this.box.current.clientWidth, height: this.props.height };
  }

  componentDidMount() {
    this.componentDidUpdate();
    this.observer = new ResizeObserver(() => requestAnimationFrame(() => this.box.current && this.plot.setSize(this.size())));
    this.observer.observe(this.box.current);
  }

  componentDidUpdate() {
    const { options, data, shape } = this.props;
    const wanted = JSON.stringify([shape, state.theme]);
    if (wanted === this.built) return this.plot.setData(data);
    this.plot?.destroy();
    this.built = wanted;
    const cursor = { y: false, drag: { x: false, y: false } };
    const legend = { markers: { dash: (plot, i) => (plot.series[i].dash ? "dotted" : "solid") } };
    this.plot = new uPlot({ ...this.size(), padding: [12, 14, 0, 0], cursor, legend, ...options() }, data, this.box.current);
    this.plot.over.setAttribute("role", "img");
    this.plot.over.setAttribute("aria-label", this.props.label);
  }

  componentWillUnmount() {
    this.observer.disconnect();
    this.plot.destroy();
  }

  /** The arrow keys, Home and End move the cursor, as the mouse does. */
  walk = (event) => {
    const xs = this.plot.data[0];
    const step = { ArrowLeft: -1, ArrowRight: 1, Home: -Infinity, End: Infinity }[event.key];
    if (!step || xs.length === 0) return;
    event.preventDefault();
    const index = (this.plot.cursor.idx ?? xs.length - 1) + step * Math.ceil(xs.length / 60);
    this.plot.setCursor({ left: this.plot.valToPos(xs[Math.min(Math.max(index, 0), xs.length - 1)], "x"), top: 1 });
  };

  render() {
    return html`<div class="chart" ref=${this.box} tabindex="0" role="group" aria-label="Chart; the left and right arrow keys read it"
      onKeyDown=${this.walk} onBlur=${() => this.plot.setCursor({ left: -10, top: -10 })} />`;
  }
}
