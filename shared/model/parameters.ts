/** A choice as the user sees it. */
export interface ParameterName {
  displayName: string;
  description: string | null;
  value: string;
}

/** The raw values, for expressions only. */
export interface ParameterValues {
  backendValues: Record<string, string>;
  valueSetName: string | null;
}
