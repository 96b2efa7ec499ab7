// Numbers and alerts as text.

const wholeNumbers = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });

export const whole = (number) => wholeNumbers.format(number);
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const titleOf = (alert) => `${capital(alert.kind)} ${alert.object}`;
export const findingOf = (alert) => alert.finding?.replace("_", " ");
export const looksOf = ({ looks, misses }) => (looks + misses > 1 ? `seen in ${looks} of ${looks + misses} looks` : "");
export const significanceOf = (alert) => (alert.significance ?? 0).toFixed(1);
export const isLocated = (alert) => alert.lon !== null && alert.lat !== null;
export const placeOf = (alert) => `${alert.lat.toFixed(6)}, ${alert.lon.toFixed(6)}`;
export const sizeOf = (alert) => (alert.size_m === null ? `${whole(alert.pixels)} px` : distance(alert.size_m));

export function distance(metres) {
  if (metres >= 1000) return `${+(metres / 1000).toFixed(1)} km`;
  return `${+metres.toFixed(metres < 10 ? 1 : 0)} m`;
}

export function duration(seconds) {
  return seconds < 120 ? `${Math.floor(seconds)} s` : `${whole(Math.floor(seconds / 60))} min`;
}
