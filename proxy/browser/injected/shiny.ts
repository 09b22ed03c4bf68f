interface ShinyApp {
  reconnect(): void;
  isConnected(): boolean;
  sendInput(values: object): void;
  /** What a reconnect sends to the new session. */
  $inputValues: object;
}

export const shinyApp = (): ShinyApp | undefined => (window as { Shiny?: { shinyapp?: ShinyApp } }).Shiny?.shinyapp;

export function reconnectShiny(): void {
  const shiny = shinyApp();
  if (shiny && !shiny.isConnected()) shiny.reconnect();
}

let isKeeping = false;

/**
 * Without a socket, older versions of Shiny throw on a changed input and never send it again. After a reconnect the
 * page would show the new value, and the app compute with the old one.
 */
export function keepInputsWhileDisconnected(): void {
  const shiny = shinyApp();
  if (!shiny?.sendInput || isKeeping) return;
  isKeeping = true;
  const send = shiny.sendInput;
  shiny.sendInput = (values): void => {
    if (shiny.isConnected()) send.call(shiny, values);
    else Object.assign(shiny.$inputValues, values);
  };
}
