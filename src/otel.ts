export { type MeterLike, otelEvents } from "./observe/otel.js";
