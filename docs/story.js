// A scroll-driven story. Run `coverplot demo`, and open /docs/story.html.

/** @import { Spec } from "../client-wasm/coverplot.js" */

const plot = /** @type {HTMLElementTagNameMap["cover-plot"]} */ (document.querySelector("cover-plot"));

/**
 * A view of some width that keeps circles round, with its subject clear of the text.
 * @type {(x: number, y: number, width: number) => Spec}
 */
const camera = (x, y, width) => {
  const [half, left] = [(width * innerHeight) / innerWidth / 2, innerWidth > innerHeight ? 0.66 : 0.5];
  return {
    x: { field: "x", domain: [x - left * width, x + (1 - left) * width] },
    y: { field: "y", domain: [y - half, y + half] },
  };
};
/** @type {(size: number, opacity: number, right: number) => Spec} */
const style = (size, opacity, right) => ({
  size: { value: size },
  opacity: { value: opacity },
  filter: [{ field: "x", range: [-2, right] }],
});

const STEPS = [
  () => ({ ...camera(0, 0, innerWidth > innerHeight ? 6.2 : 4.2), ...style(1, 0.06, 2) }),
  () => ({ ...camera(-0.92, 0, 4), ...style(1, 0.1, -0.92) }),
  () => ({ ...camera(-0.07, 0, 0.6), ...style(1.5, 0.7, 0.08) }),
  () => ({ ...camera(0.0575, 0, 0.09), ...style(6, 1, 0.08) }),
  () => ({ ...camera(0, 0, innerWidth > innerHeight ? 6.2 : 4.2), ...style(1, 0.06, 2) }),
];

plot.spec = { dataset: "sunflowers", chrome: false, theme: "dark", color: { value: "#ffc94d" }, ...STEPS[0]?.() };

for (const [index, section] of [...document.querySelectorAll("section")].entries()) {
  /** @type {IntersectionObserverCallback} */
  const enter = (entries) => entries.at(-1)?.isIntersecting && plot.update(STEPS[index]?.() ?? {}, { duration: 1500 });
  // The step whose section is across the middle of the window.
  new IntersectionObserver(enter, { rootMargin: "-50% 0px" }).observe(section);
}
