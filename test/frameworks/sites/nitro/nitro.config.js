export default { preset: "node-server", compatibilityDate: "2026-08-01", serverDir: "./server" };
