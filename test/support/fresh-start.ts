// Files take turns in one workerd, since starting it costs more than most of them do. This runs before each.
import { reset } from "cloudflare:test";
import { vi } from "vitest";

vi.useRealTimers();
vi.unstubAllGlobals();
vi.restoreAllMocks();
vi.resetModules();
await reset();
