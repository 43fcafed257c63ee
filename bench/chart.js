import { OURS } from "./report.js";

const [WIDTH, LABELS, BAR, ROW] = [720, 200, 400, 22];

/** An SVG of hits a second, one group of bars for each runtime, each on its own scale. */
export function chart(hitsByRuntime) {
  const shapes = [];
  let y = 52;
  const text = (x, content, attributes = "") =>
    shapes.push(`<text x="${x}" y="${y + 13}" ${attributes}>${content}</text>`);
  for (const [runtime, results] of Object.entries(hitsByRuntime)) {
    text(16, runtime, 'font-weight="600"');
    const bars = Object.entries(results);
    const fastest = Math.min(...bars.map(([, { median }]) => median));
    for (const [name, { median }] of bars) {
      y += ROW;
      const width = Math.max(1, (BAR * fastest) / median);
      const colour = name === OURS ? "#0969da" : name === "floor" ? "#d0d7de" : "#8c959f";
      text(LABELS - 8, name === "floor" ? "a bare Response" : name, 'text-anchor="end"');
      shapes.push(
        `<rect x="${LABELS}" y="${y}" width="${width.toFixed(1)}" height="${ROW - 5}" rx="2" fill="${colour}"/>`,
      );
      text(Math.round(LABELS + width + 6), Number((1e6 / median).toPrecision(3)).toLocaleString("en"));
    }
    y += ROW + 10;
  }
  const title = "1 KiB hits a second, in process (more is better)";
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${y}" font-family="sans-serif" font-size="13" fill="#1f2328" role="img">
<title>${title}</title>
<rect width="100%" height="100%" fill="#fff"/>
<text x="16" y="30" font-size="16" font-weight="600">${title}</text>
${shapes.join("\n")}
</svg>
`;
}
