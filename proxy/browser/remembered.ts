const KEPT = 50;

/** The last few words that were added to one item of this browser's storage. */
export class Remembered {
  /** For a browser that refuses storage, as it may in another site's frame. */
  private readonly onThisPage = new Set<string>();

  constructor(private readonly item: string) {}

  has(word: string): boolean {
    return this.onThisPage.has(word) || this.list().includes(word);
  }

  add(word: string): void {
    this.onThisPage.add(word);
    this.store([...this.list().filter((each) => each !== word), word]);
  }

  delete(word: string): void {
    this.onThisPage.delete(word);
    this.store(this.list().filter((each) => each !== word));
  }

  list(): string[] {
    try {
      return localStorage.getItem(this.item)?.split(" ").filter(Boolean) ?? [];
    } catch {
      return [];
    }
  }

  private store(words: string[]): void {
    try {
      localStorage.setItem(this.item, words.slice(-KEPT).join(" "));
    } catch {
      // It lasts until the page is loaded again.
    }
  }
}

/** The keys of announcements. A changed one has a new key, and so shows again. */
export const dismissed = new Remembered("berth-dismissed");
