// The 3D view. It has its own depth buffer, so it needs no WebGL. The cut takes away whole cells.
function solidView(solid, colors) {
  const SIDE = 840;
  const unpacked = (text, Kind) => new Kind(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
  const centered = (text) => Float32Array.from(unpacked(text, Uint16Array), (share) => share / 65535 - 0.5);
  const centers = centered(solid.centers);
  const [radii, kinds] = [unpacked(solid.radii, Uint16Array), unpacked(solid.kinds, Uint8Array)];
  const mesh = solid.surfaces && {
    points: centered(solid.surfaces.points),
    corners: unpacked(solid.surfaces.corners, Uint32Array),
    sides: unpacked(solid.surfaces.sides, Uint16Array),
  };
  const reach = radii.reduce(
    (most, radius, cell) => Math.max(most, Math.hypot(...centers.subarray(3 * cell, 3 * cell + 3)) + radius / 5e4),
    0.5,
  );
  const canvas = element("canvas", { id: "solid", width: SIDE, height: SIDE, tabindex: 0 });
  const picture = new ImageData(SIDE, SIDE);
  const [depths, owners, lights] = [Float32Array, Int32Array, Float32Array].map((Kind) => new Kind(SIDE * SIDE));
  const view = { azimuth: -1.13, elevation: 0.35, zoom: 1, axis: 1, cut: 0, hidden: new Set(), isDue: false };

  // To pixels, with the depth growing toward the eye.
  function projected(points, size) {
    const [ca, sa, ce, se] = [view.azimuth, view.elevation].flatMap((angle) => [Math.cos(angle), Math.sin(angle)]);
    const result = new Float32Array(points.length);
    for (let at = 0; at < points.length; at += 3) {
      const toward = ca * points[at] + sa * points[at + 1];
      result[at] = SIDE / 2 + size * (ca * points[at + 1] - sa * points[at]);
      result[at + 1] = SIDE / 2 - size * (ce * points[at + 2] - se * toward);
      result[at + 2] = size * (ce * toward + se * points[at + 2]);
    }
    return result;
  }

  const lit = (x, y, z) => 0.4 + 0.65 * Math.max(0, (-0.3 * x - 0.45 * y + 0.84 * z) / Math.hypot(x, y, z));
  const first = (pixel) => Math.max(0, Math.ceil(pixel));
  const last = (pixel) => Math.min(SIDE - 1, Math.floor(pixel));

  function paint(at, depth, cell, light) {
    if (depth <= depths[at]) return;
    depths[at] = depth;
    owners[at] = cell;
    lights[at] = light;
  }

  function triangle(p, a, b, c, cell, light) {
    const ux = p[b] - p[a], uy = p[b + 1] - p[a + 1], vx = p[c] - p[a], vy = p[c + 1] - p[a + 1];
    const area = ux * vy - uy * vx;
    const left = first(Math.min(p[a], p[b], p[c])), right = last(Math.max(p[a], p[b], p[c]));
    const bottom = last(Math.max(p[a + 1], p[b + 1], p[c + 1]));
    for (let y = first(Math.min(p[a + 1], p[b + 1], p[c + 1])); y <= bottom; y++) {
      for (let x = left; x <= right; x++) {
        const u = ((x - p[a]) * vy - (y - p[a + 1]) * vx) / area, v = ((y - p[a + 1]) * ux - (x - p[a]) * uy) / area;
        if (!(u >= -1e-4 && v >= -1e-4 && u + v <= 1.0001)) continue;
        paint(y * SIDE + x, p[a + 2] + u * (p[b + 2] - p[a + 2]) + v * (p[c + 2] - p[a + 2]), cell, light);
      }
    }
  }

  function drawSurfaces(isShown, size) {
    const { corners, sides } = mesh, p = projected(mesh.points, size);
    for (let face = 0; 2 * face < sides.length; face++) {
      const isOwn = isShown[sides[2 * face]] === 1;
      if (isOwn === (isShown[sides[2 * face + 1]] === 1)) continue;
      const [a, b, c, d] = [0, 1, 2, 3].map((corner) => 3 * corners[4 * face + corner]);
      const [ux, uy, uz] = [p[c] - p[a], p[c + 1] - p[a + 1], p[c + 2] - p[a + 2]];
      const [vx, vy, vz] = [p[d] - p[b], p[d + 1] - p[b + 1], p[d + 2] - p[b + 2]];
      const facing = Math.sign(ux * vy - uy * vx), cell = sides[2 * face + (isOwn ? 0 : 1)];
      const light = lit(facing * (uy * vz - uz * vy), facing * (uz * vx - ux * vz), Math.abs(ux * vy - uy * vx) + 1e-9);
      triangle(p, a, b, c, cell, light);
      triangle(p, a, c, d, cell, light);
    }
  }

  function drawBalls(isShown, size) {
    const p = projected(centers, size);
    radii.forEach((share, cell) => {
      if (!isShown[cell]) return;
      const cx = p[3 * cell], cy = p[3 * cell + 1], radius = Math.max(1, (size * share) / 65535);
      for (let y = first(cy - radius); y <= last(cy + radius); y++) {
        for (let x = first(cx - radius); x <= last(cx + radius); x++) {
          const height = Math.sqrt(radius * radius - (x - cx) ** 2 - (y - cy) ** 2), depth = p[3 * cell + 2] + height;
          if (depth > depths[y * SIDE + x]) paint(y * SIDE + x, depth, cell, lit(x - cx, y - cy, height));
        }
      }
    });
  }

  function draw() {
    view.isDue = false;
    const along = centers.filter((_, at) => at % 3 === view.axis);
    const [low, high] = [Math.min, Math.max].map((pick) => along.reduce((a, b) => pick(a, b)));
    // The cut comes from the side of the first view.
    const height = (cell) => (view.axis === 1 ? along[cell] - low : high - along[cell]);
    const isShown = kinds.map((kind, cell) => !view.hidden.has(kind) && height(cell) >= view.cut * (high - low));
    depths.fill(-Infinity);
    owners.fill(-1);
    (mesh ? drawSurfaces : drawBalls)(isShown, (view.zoom * SIDE) / 2 / reach);
    picture.data.fill(255);
    for (let at = 0; at < owners.length; at++) {
      if (owners[at] < 0) continue;
      const isBorder = radii.length < 5000 && (owners[at + 1] !== owners[at] || owners[at + SIDE] !== owners[at]);
      const color = colors[kinds[owners[at]]] ?? [150, 150, 150], light = lights[at] * (isBorder ? 0.55 : 1);
      for (let part = 0; part < 3; part++) picture.data[4 * at + part] = color[part] * light;
    }
    canvas.getContext("2d").putImageData(picture, 0, 0);
  }

  function change(changes) {
    if (!view.isDue) requestAnimationFrame(draw);
    Object.assign(view, changes, { isDue: true });
  }

  const turn = (across, down) =>
    change({ azimuth: view.azimuth - across, elevation: Math.max(-1.57, Math.min(1.57, view.elevation + down)) });
  const ARROWS = { ArrowLeft: [-0.1, 0], ArrowRight: [0.1, 0], ArrowUp: [0, -0.1], ArrowDown: [0, 0.1] };
  let grip = null;
  filled(canvas, {
    onpointerdown: (event) => canvas.setPointerCapture((grip = event).pointerId),
    onlostpointercapture: () => (grip = null),
    onpointermove: (event) => {
      if (grip) turn((event.clientX - grip.clientX) / 150, (event.clientY - grip.clientY) / 150);
      grip &&= event;
    },
    onkeydown: (event) => {
      if (!ARROWS[event.key]) return;
      event.preventDefault();
      turn(...ARROWS[event.key]);
    },
  }, []);
  const slider = (id, min, max) => {
    const oninput = (event) => change({ [id]: Number(event.target.value) });
    return element("input", { id, type: "range", min, max, step: 0.01, value: min, "aria-label": id, oninput });
  };
  const axes = ["x", "y", "z"].map((name) => element("option", name === "y" ? { selected: "" } : {}, name));
  const axis = element("select", { onchange: () => change({ axis: axis.selectedIndex }), "aria-label": "axis" }, axes);
  draw();
  return {
    nodes: [canvas, row("Cut along", axis, slider("cut", 0, 1), "Zoom", slider("zoom", 1, 4))],
    show: (kind, isShown) => change(void view.hidden[isShown ? "delete" : "add"](kind)),
  };
}
