/** On a refusal or a fault: what finds its cause in the admin pages. */
export const REFERENCE_HEADER = "Berth-Reference";
