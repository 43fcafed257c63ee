export { createInspector, type InspectorOptions } from "./observe/inspector/handler.js";
