// Returns each text whose contrast with its background is under WCAG 2's level AA of 4.5.
(() => {
  const pen = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });
  function paint(colour, alpha = 1) {
    Object.assign(pen, { fillStyle: colour, globalAlpha: alpha });
    pen.fillRect(0, 0, 1, 1);
  }
  function luminance() {
    const [r, g, b] = [...pen.getImageData(0, 0, 1, 1).data].map((v) => v / 255).map((v) => (v <= 0.04045 ? v / 12.92 : ((v + 0.055) / 1.055) ** 2.4));
    return 0.2126 * r + 0.7152 * g + 0.0722 * b;
  }
  const stylesOf = (element) => (element ? [...stylesOf(element.parentElement), getComputedStyle(element)] : []);
  const faint = [];
  for (const element of document.querySelectorAll("#page *:not([aria-disabled=true])")) {
    if (![...element.childNodes].some((node) => node instanceof Text && node.data.trim())) continue;
    const styles = stylesOf(element);
    for (const style of styles) paint(style.backgroundColor);
    const ground = luminance() + 0.05;
    paint(styles.at(-1).color, styles.reduce((alpha, style) => alpha * style.opacity, 1));
    const ink = luminance() + 0.05;
    const contrast = Math.max(ink / ground, ground / ink);
    if (contrast < 4.5) faint.push(`${element.textContent}: ${contrast.toFixed(2)}`);
  }
  return faint;
})();
