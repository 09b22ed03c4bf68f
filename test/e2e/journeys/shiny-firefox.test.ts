import { shiny } from "./apps/shiny.ts";
import { describeJourneys } from "./support/journey.ts";

// Driving a frame of another site takes a workaround, so CI leaves it out. BERTH_JOURNEY_LAYOUTS=cross-site runs it there.
describeJourneys(shiny, ["sub-path"], "Firefox");
