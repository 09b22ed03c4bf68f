import { choice, flag, key, list, off, optionalText, section, text, textMap, texts } from "./builders.ts";

const templateGroup = section({
  id: key(text, "What an app's `template-group` refers to."),
  properties: key(textMap, "Values for templates, such as `display-name`."),
});

const support = section({
  mailToAddress: key(optionalText, "Where users' problem reports go. Needs `spring.mail.host`."),
  mailFromAddress: key(text.default("issues@shinyproxy.io"), "Their sender."),
  mailSubject: key(text.default("ShinyProxy Error Report"), "Their subject."),
});

export const interfaceKeys = {
  title: key(text.default("Berth"), "The name in the navigation bar and the browser tab.", { expression: "use" }),
  logoUrl: key(optionalText, "The logo in the navigation bar: a web address or `file://` path.", { expression: "use" }),
  faviconPath: key(optionalText, "An image file for the browser tab."),
  landingPage: key(text.default("/"), "Where `/` leads: the app list, `FirstApp`, `SingleApp`, or any address."),
  hideNavbar: key(off, "Shows apps without the navigation bar."),
  myAppsMode: key(choice("None", "Inline", "Modal").default("None"), "How the app list shows running instances."),
  notificationMessage: key(optionalText, "HTML for a banner above the app list."),
  bodyClasses: key(texts, "CSS classes for the body of each page."),
  defaultAppLogoUrl: key(optionalText, "The logo of an app that has none."),
  defaultAppLogoWidth: key(optionalText, "The width of app logos."),
  defaultAppLogoHeight: key(optionalText, "The height of app logos."),
  defaultAppLogoStyle: key(optionalText, "Inline CSS for app logos."),
  defaultAppLogoClasses: key(optionalText, "CSS classes for app logos."),
  defaultAlwaysSwitchInstance: key(off, "An app's link opens the list of its instances."),
  defaultTrackAppUrl: key(off, "The address bar follows the app's own address."),
  templatePath: key(optionalText, "A folder of templates that replace Berth's. Its `assets/` is public."),
  templateGroups: key(list(templateGroup), "Headings for the app list, in order.", { whole: true }),
  support: key(support, "Problem reports by mail."),
};

const detail = section({
  name: key(optionalText, "The row's label."),
  description: key(optionalText, "A line that explains it."),
  value: key(optionalText, "Its value.", { expression: "use" }),
});

export const appInterfaceKeys = {
  displayName: key(optionalText, "The name that users see.", { fallback: "`id`", newContainers: false }),
  description: key(optionalText, "Text for the app list. Basic inline HTML is kept.", { newContainers: false }),
  logoUrl: key(optionalText, "The app's logo.", { fallback: "`proxy.default-app-logo-url`", newContainers: false }),
  logoWidth: key(optionalText, "Its width.", { fallback: "`proxy.default-app-logo-width`", newContainers: false }),
  logoHeight: key(optionalText, "Its height.", { fallback: "`proxy.default-app-logo-height`", newContainers: false }),
  logoStyle: key(optionalText, "Its inline CSS.", { fallback: "`proxy.default-app-logo-style`", newContainers: false }),
  logoClasses: key(optionalText, "Its CSS classes.", {
    fallback: "`proxy.default-app-logo-classes`",
    newContainers: false,
  }),
  faviconPath: key(optionalText, "An image file for the app's browser tab.", {
    fallback: "`proxy.favicon-path`",
    newContainers: false,
  }),
  templateGroup: key(optionalText, "The id of the heading that the app is listed under.", { newContainers: false }),
  templateProperties: key(textMap, "Values for custom templates.", { newContainers: false }),
  externalUrl: key(optionalText, "Makes the entry a link to this address. Nothing is started."),
  trackAppUrl: key(flag.optional(), "The address bar follows the app's own address.", {
    fallback: "`proxy.default-track-app-url`",
  }),
  alwaysShowSwitchInstance: key(flag.optional(), "The app's link opens the list of its instances.", {
    fallback: "`proxy.default-always-switch-instance`",
  }),
  shinyForceFullReload: key(off, "Reloads a Shiny app when its socket drops, instead of resuming its session."),
  hideNavbarOnMainPageLink: key(off, "The app's link opens it without the navigation bar."),
  supportMailToAddress: key(optionalText, "Where reports on this app go.", {
    fallback: "`proxy.support.mail-to-address`",
    newContainers: false,
  }),
  supportMailSubject: key(optionalText, "Their subject.", {
    fallback: "`proxy.support.mail-subject`",
    newContainers: false,
  }),
  logsForOwner: key(off, "Users may read the logs of their own instances.", { berthOnly: true }),
  logsForGroups: key(texts, "Groups whose members may read the logs of all its instances.", { berthOnly: true }),
  customAppDetails: key(list(detail), "More rows for an instance's details.", { newContainers: false }),
};
