const BAR_WIDTH = 30;
const ERASE_LINE = '\r\x1b[K';

/** A bar on standard error. It shows nothing unless that is a terminal, so logs stay clean. */
export class ProgressBar {
  private readonly isVisible = process.stderr.isTTY && process.env.TERM !== 'dumb';
  private readonly label: string;
  private readonly total: number;
  private done = 0;
  private shownPercent = -1;

  /** With a total of 0, which stands for unknown, there is no bar. */
  constructor(label: string, total: number) {
    this.label = label;
    this.total = total;
  }

  advance(amount: number): void {
    this.done += amount;
    if (!this.isVisible || this.total === 0) return;
    const percent = Math.min(100, Math.floor((100 * this.done) / this.total));
    if (percent === this.shownPercent) return;
    this.shownPercent = percent;
    const bar = '█'.repeat(Math.floor((BAR_WIDTH * percent) / 100)).padEnd(BAR_WIDTH, '░');
    // A line that wraps could not be erased.
    const line = `${bar} ${String(percent).padStart(3)}% ${this.label}`.slice(0, (process.stderr.columns || 80) - 1);
    process.stderr.write(ERASE_LINE + line);
  }

  erase(): void {
    if (this.shownPercent >= 0) process.stderr.write(ERASE_LINE);
  }
}
