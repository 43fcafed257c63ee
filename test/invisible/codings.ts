import * as zlib from "node:zlib";

// Brotli's default quality takes milliseconds for a kilobyte.
const quickly = { params: { [zlib.constants.BROTLI_PARAM_QUALITY]: 2 } };

/** The same few bodies come thousands of times, and each call of zlib sets up a new coder. */
function remembering(convert) {
  const results = new Map();
  return (bytes: Buffer) => {
    const key = bytes.toString("latin1");
    if (!results.has(key)) results.set(key, convert(bytes));
    return results.get(key);
  };
}
const coding = (encode, decode) => ({ encode: remembering(encode), decode: remembering(decode) });

export const CODINGS = {
  gzip: coding(zlib.gzipSync, zlib.gunzipSync),
  br: coding((bytes) => zlib.brotliCompressSync(bytes, quickly), zlib.brotliDecompressSync),
  deflate: coding(zlib.deflateSync, zlib.inflateSync),
  zstd: coding(zlib.zstdCompressSync, zlib.zstdDecompressSync),
};
