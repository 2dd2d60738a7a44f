// A site's cost at a voxel, and its range over a box.

fn cost(site: Site, voxel: vec3<f32>) -> f32 {
    let r = whole_offset(site, voxel) - vector(site.fraction);
    return dot(vector(site.diagonal), r * r) + dot(vector(site.cross), r.xxy * r.yzz);
}

// The least and the greatest cost. bounds.rs gives the reasoning.
fn bounds(site: Site, center: vec3<f32>, half: vec3<f32>) -> vec2<f32> {
    let r = whole_offset(site, center) - vector(site.fraction);
    let near = max(abs(r) - half, vec3(0.0));
    let far = abs(r) + half;
    let loose = vec2(dot(vector(site.floor), near * near), dot(vector(site.floor), far * far) * site.spread);
    let torn = (grid.period > vec3(0.0)) & (far >= 0.5 * grid.period - 0.01);
    if site.spread == 1.0 || any(torn) {
        return loose;
    }
    let mixed = vector(site.cross);
    let gradient = vector(site.diagonal) * r + 0.5 * (mixed.xxy * r.yxx + mixed.yzz * r.zzy);
    let middle = dot(gradient, r);
    let slope = dot(abs(gradient), half);
    let bend = dot(vector(site.diagonal), half * half) + dot(abs(mixed), half.xxy * half.yzz);
    let clear = max(middle - slope, 0.0);
    return vec2(max(loose.x, clear * clear / max(middle, 1e-30)), min(loose.y, middle + 2.0 * slope + bend));
}
