// Map tiles under a drawing by geographic coordinates, from the address that the operator has set, if any.

import { get } from "../api.js";

const TILE_PX = 256;
const DEEPEST = 19;
const MOST_SHOWN = 100;
const MOST_KEPT = 500;

let settings = null;

/** Resolves to null, or to { attribution, paint(context, viewport) }. `loaded()` follows each tile's arrival. */
export async function baseMap(globe, loaded) {
  if (!globe) return null;
  settings ??= await get("base-map.json");
  const { tile_url: address, attribution } = settings;
  if (!address) return null;
  const images = new Map();

  function tile(z, x, y) {
    const url = address.replaceAll("{z}", z).replaceAll("{x}", x).replaceAll("{y}", y);
    if (!images.has(url)) {
      images.set(url, Object.assign(new Image(), { onload: loaded, referrerPolicy: "origin", src: url }));
      if (images.size > MOST_KEPT) images.delete(images.keys().next().value);
    }
    return images.get(url);
  }

  function paint(context, viewport) {
    const [across, down] = [globe.per_degree_east * viewport.scaleX, globe.per_degree_south * viewport.scaleY];
    const z = Math.min(Math.max(Math.round(Math.log2((360 * across) / TILE_PX)), 0), DEEPEST);
    const n = 2 ** z;
    // Between a pixel and a tile's number in the Web Mercator scheme.
    const left = (x) => viewport.x(0) + ((360 * x) / n - 180 - globe.west) * across;
    const top = (y) =>
      viewport.y(0) + (globe.north - degrees(Math.atan(Math.sinh(Math.PI * (1 - (2 * y) / n))))) * down;
    const column = (px) => ((globe.west + (px - viewport.x(0)) / across + 180) / 360) * n;
    const row = (px) => {
      const latitude = Math.min(Math.max(globe.north - (px - viewport.y(0)) / down, -85), 85);
      return ((1 - Math.asinh(Math.tan(latitude / degrees(1))) / Math.PI) / 2) * n;
    };
    const whole = (at) => Math.min(Math.max(Math.floor(at), 0), n - 1);
    const [x0, x1, y0, y1] = [column(0), column(viewport.width), row(0), row(viewport.height)].map(whole);
    if ((x1 - x0 + 1) * (y1 - y0 + 1) > MOST_SHOWN) return;
    context.globalAlpha = 0.55; // so that the network stands out
    for (let x = x0; x <= x1; x++) {
      for (let y = y0; y <= y1; y++) {
        const image = tile(z, x, y);
        const [x1px, x2px, y1px, y2px] = [left(x), left(x + 1), top(y), top(y + 1)].map(Math.round);
        if (image.complete && image.naturalWidth) context.drawImage(image, x1px, y1px, x2px - x1px, y2px - y1px);
      }
    }
    context.globalAlpha = 1;
  }
  return { attribution, paint };
}

const degrees = (radians) => (180 * radians) / Math.PI;
