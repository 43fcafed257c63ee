import { type Browser, chromium } from "playwright-core";
import { afterAll, beforeAll } from "vitest";
import { describeWith } from "./installed.js";

const DISABLED_FEATURES = [
  // For each window Chromium would render its address bar's pop-ups and start a spare process, a second of work.
  ...["WebUIOmniboxPopup", "WebUIOmniboxAimPopup", "SpareRendererForSitePerProcess"],
  // This list replaces Playwright's, which keeps the browser off the network and steady under automation.
  ...["AimEnabled", "LensOverlay", "MediaRouter", "NetworkTimeServiceQuerying", "OptimizationHints"],
  ...["PreconnectToSearch", "HttpsUpgrades", "HttpsFirstBalancedModeAutoEnable", "PaintHolding"],
  ...["AvoidCorsURLLoaderRestartOnRedirect", "AvoidUnnecessaryBeforeUnloadCheckSync"],
  ...["DestroyProfileOnBrowserClose", "SuppressFullscreenFromUnfocusedView", "ThirdPartyStoragePartitioning"],
];
const args = ["--disable-gpu", "--disable-quic", `--disable-features=${DISABLED_FEATURES}`];

/** A suite with one headless Chromium, which its hooks and tests get from `browser()`. */
export function describeWithChromium(name: string, suite: (browser: () => Browser) => void): void {
  describeWith("chromium", name, (executablePath) => {
    let browser: Browser;
    beforeAll(async () => {
      browser = await chromium.launch({ executablePath, args });
    });
    afterAll(() => browser?.close());
    suite(() => browser);
  });
}
