// For an operator's page that has announcements added to it, and may lack the script of every page.
import { followAnnouncements } from "../announcements.ts";

const { url = "", rate } = (document.currentScript as HTMLScriptElement).dataset;
followAnnouncements(url, Number(rate));
