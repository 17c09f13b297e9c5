// Saves a chart as an image. Plotly's own way needs blob: images, which the pages' policy forbids.

const SCALE = 2;

async function asPng(svg, { width, height }) {
  const image = Object.assign(new Image(), { src: svg });
  await image.decode();
  const canvas = Object.assign(document.createElement("canvas"), { width: SCALE * width, height: SCALE * height });
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  return canvas.toDataURL("image/png");
}

document.addEventListener("click", async ({ target }) => {
  const { chart: id, format, name } = target.dataset ?? {};
  if (!id) return;
  const chart = document.getElementById(id);
  const size = { width: Math.max(chart.clientWidth, 900), height: chart.clientHeight };
  const svg = await Plotly.toImage(chart, { format: "svg", ...size });
  const href = format === "svg" ? svg : await asPng(svg, size);
  Object.assign(document.createElement("a"), { href, download: `${name}.${format}` }).click();
});
