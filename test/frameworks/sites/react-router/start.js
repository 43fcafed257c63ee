import { serve } from "srvx";
import { staticMiddleware } from "srvx/static";
import { fetch } from "./build/server/index.js";

serve({ fetch, middleware: [staticMiddleware({ dir: "build/client" })], hostname: "127.0.0.1" });
