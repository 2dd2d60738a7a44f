//! Huffman codes as DEFLATE stores them (RFC 1951, section 3.2.2).

/// Up to 56 bits, of which the lowest comes first.
#[derive(Clone, Copy, Default)]
pub struct Code {
    /// The bits.
    pub bits: u64,
    /// How many they are.
    pub length: u32,
}

impl Code {
    /// A number in so many bits.
    pub fn number(value: usize, length: u32) -> Self {
        Self {
            bits: value as u64,
            length,
        }
    }

    /// These bits, followed by `next`.
    pub fn then(self, next: Self) -> Self {
        Self {
            bits: self.bits | next.bits << self.length,
            length: self.length + next.length,
        }
    }
}

/// A code of at most `max_length` bits for each symbol, from how often each occurs. One that never does may get none.
pub fn codes(counts: &[u32], max_length: u32) -> Vec<Code> {
    let counted = counts.iter().copied().zip(0..);
    let mut used: Vec<(u32, usize)> = counted.clone().filter(|&(count, _)| count > 0).collect();
    // Some readers refuse a code with fewer than two symbols.
    let unused = counted.filter(|&(count, _)| count == 0);
    used.extend(unused.take(2_usize.saturating_sub(used.len())));
    used.sort_unstable();
    let (mut weights, symbols): (Vec<u32>, Vec<usize>) = used.into_iter().unzip();
    let mut lengths = depths(&weights);
    while lengths.iter().any(|&length| length > max_length) {
        // Weights that differ less make a flatter tree.
        for weight in &mut weights {
            *weight = *weight / 2 + 1;
        }
        lengths = depths(&weights);
    }

    let mut by_length: Vec<(u32, usize)> = lengths.into_iter().zip(symbols).collect();
    by_length.sort_unstable();
    let mut codes = vec![Code::default(); counts.len()];
    // The next code, in the highest bits.
    let mut next = 0_u64;
    for (length, symbol) in by_length {
        let bits = next.reverse_bits();
        codes[symbol] = Code { bits, length };
        next = next.wrapping_add(1 << (u64::BITS - length));
    }
    codes
}

/// The depth of each leaf in the Huffman tree of two or more rising weights.
fn depths(leaves: &[u32]) -> Vec<u32> {
    let nodes = 2 * leaves.len() - 1;
    let mut weights = leaves.to_vec();
    let mut parents = vec![0; nodes];
    // Branches are made in order of weight, so the lightest node is the next leaf or the next branch.
    let mut leaf = 0;
    let mut branch = leaves.len();
    for parent in leaves.len()..nodes {
        let mut sum = 0;
        for _ in 0..2 {
            let is_leaf =
                leaf < leaves.len() && (branch == parent || weights[leaf] <= weights[branch]);
            let next = if is_leaf { &mut leaf } else { &mut branch };
            parents[*next] = parent;
            sum += weights[*next];
            *next += 1;
        }
        weights.push(sum);
    }
    let mut depths = vec![0; nodes];
    for node in (0..nodes - 1).rev() {
        depths[node] = depths[parents[node]] + 1;
    }
    depths.truncate(leaves.len());
    depths
}
