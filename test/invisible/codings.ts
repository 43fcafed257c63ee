import * as zlib from "node:zlib";

// Brotli's default quality takes milliseconds for a kilobyte.
const quickly = { params: { [zlib.constants.BROTLI_PARAM_QUALITY]: 2 } };

export const CODINGS = {
  gzip: { encode: zlib.gzipSync, decode: zlib.gunzipSync },
  br: { encode: (bytes) => zlib.brotliCompressSync(bytes, quickly), decode: zlib.brotliDecompressSync },
  deflate: { encode: zlib.deflateSync, decode: zlib.inflateSync },
  zstd: { encode: zlib.zstdCompressSync, decode: zlib.zstdDecompressSync },
};
