const banner = document.getElementById("state"), clock = document.getElementById("clock");
if (clock) {
  // Counted from the server's figure, so that a visitor's wrong clock does not move the gate.
  const gate = Date.now() + 1000 * clock.dataset.seconds;
  const two = (number) => String(Math.floor(number)).padStart(2, "0");
  setInterval(() => {
    const left = Math.max(Math.round((gate - Date.now()) / 1000), 0), days = Math.floor(left / 86400);
    clock.textContent = `${days ? days + " d " : ""}${two(left / 3600 % 24)}:${two(left / 60 % 60)}:${two(left % 60)}`;
  }, 250);
}
async function poll() {
  try {
    const answer = document.hidden ? null : await fetch(banner.dataset.address);
    if (answer?.ok && await answer.text() !== banner.dataset.state) {
      if (banner.dataset.live) return location.reload();
      document.getElementById("stale").hidden = false;
    }
  } catch {
    // The operator is away. Ask again.
  }
  setTimeout(poll, 3000);
}
setTimeout(poll, 3000);
