import { sveltekit } from "@sveltejs/kit/vite";

const onWorkers = process.env.TARGET === "workerd";
const { default: adapter } = await (onWorkers
  ? import("@sveltejs/adapter-cloudflare")
  : import("@sveltejs/adapter-node"));

export default { plugins: [sveltekit({ adapter: adapter() })] };
