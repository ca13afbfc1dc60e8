// The market's local time, whatever the browser's own. Instants are Unix seconds.

export const HOUR = 3600;
export const DAY = 86400;
const WEEKDAYS = "Sun Mon Tue Wed Thu Fri Sat".split(" ");
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const STEPS = [300, 900, 1800, ...[1, 2, 3, 4, 6, 12].map((hours) => hours * HOUR)];

export function seconds(iso) {
  return Date.parse(iso) / 1000;
}

export function addDays(day, days) {
  return new Date(Date.parse(day) + days * DAY * 1000).toISOString().slice(0, 10);
}

export function dayName(day) {
  const date = new Date(day);
  return `${WEEKDAYS[date.getUTCDay()]} ${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}`;
}

function formatter(locale, timeZone, timeZoneName) {
  return new Intl.DateTimeFormat(locale, { timeZone, timeZoneName });
}

function zonePart(format, time) {
  return format.formatToParts(time * 1000).find((part) => part.type === "timeZoneName").value;
}

export class Zone {
  constructor(name) {
    try {
      this.offsets = formatter("en-GB", name, "longOffset");
      this.name = name;
    } catch {
      // The browser's list of zones may be older than the market's.
      return new Zone("UTC");
    }
    this.letters = ["en-GB", "en-US"].map((locale) => formatter(locale, name, "short"));
  }

  // Seconds on the local wall clock.
  local(time) {
    const [, sign, hours, minutes] = /([+-])(\d+):(\d+)/.exec(zonePart(this.offsets, time)) ?? [];
    return sign ? time + Number(`${sign}1`) * (hours * HOUR + minutes * 60) : time;
  }

  day(time) {
    return this.written(time).slice(0, 10);
  }

  clock(time, withSeconds = false) {
    return this.written(time).slice(11, withSeconds ? 19 : 16);
  }

  // Such as CEST. It tells apart the two 02:00s of a 25-hour day.
  abbreviation(time) {
    const names = this.letters.map((format) => zonePart(format, time));
    return names.find((name) => /^[A-Z]+$/.test(name)) ?? names[0];
  }

  moment(time) {
    return `${dayName(this.day(time))} ${this.clock(time)} ${this.abbreviation(time)}`;
  }

  stretch(start, end) {
    const [before, after] = [start, end].map((time) => this.abbreviation(time));
    return `${this.clock(start)}${before === after ? "" : ` ${before}`}–${this.clock(end)} ${after}`;
  }

  // At most about `most` round local times, each with its label.
  ticks(from, to, most) {
    const least = (to - from) / Math.max(most, 1);
    const step = STEPS.find((length) => length >= least);
    if (!step) return this.dayTicks(from, to, least / DAY);
    const [stride, found] = [Math.min(step, 900), []];
    for (let time = Math.ceil(from / stride) * stride; time <= to; time += stride) {
      const local = this.local(time);
      if (local % step) continue;
      const midnight = local % DAY === 0;
      const named = midnight && to - from > 26 * HOUR;
      found.push({
        time,
        midnight,
        label: named ? dayName(this.day(time)).slice(4) : this.clock(time),
      });
    }
    return found;
  }

  dayTicks(from, to, leastDays) {
    const [found, months] = [[], leastDays > 14 ? Math.ceil(leastDays / 30.5) : 0];
    let index = 0;
    for (let day = this.day(from); day <= this.day(to); day = addDays(day, 1)) {
      if (months && !day.endsWith("-01")) continue;
      const time = this.midnight(day);
      const [, date, month] = dayName(day).split(" ");
      const label = months ? `${month} ${day.slice(0, 4)}` : `${date} ${month}`;
      const wanted = time >= from && index++ % (months || Math.ceil(leastDays)) === 0;
      if (wanted) found.push({ time, midnight: true, label });
    }
    return found;
  }

  midnight(day) {
    const corrected = (guess) => guess + seconds(day) - this.local(guess);
    return corrected(corrected(seconds(day)));
  }

  written(time) {
    return new Date(this.local(time) * 1000).toISOString();
  }
}
