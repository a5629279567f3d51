// Fetches this page again every two seconds while it is in view, and swaps in what has changed.
async function refresh() {
  if (!document.hidden) {
    let fresh = null;
    try {
      const answer = await fetch(location.origin + location.pathname, {
        signal: AbortSignal.timeout(15000),
      });
      if (answer.ok) fresh = new DOMParser().parseFromString(await answer.text(), "text/html");
    } catch {
      // The banner says so.
    }
    document.body.classList.toggle("offline", !fresh);
    if (fresh) {
      // Parts that are the same stay in place, so that text in them can be selected.
      const main = document.querySelector("main");
      const parts = [...fresh.querySelector("main").children];
      parts.forEach((part, index) => {
        const shown = main.children[index];
        if (!shown) main.append(part);
        else if (!shown.isEqualNode(part)) shown.replaceWith(part);
      });
      while (main.children.length > parts.length) main.lastElementChild.remove();
      document.title = fresh.title;
    }
  }
  setTimeout(refresh, 2000);
}
setTimeout(refresh, 2000);
