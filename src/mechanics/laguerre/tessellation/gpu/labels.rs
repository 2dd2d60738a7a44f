//! Stores the voxels' labels on the device for what needs them, and reads them back for frames.

use std::ops::Range;

use super::super::brick::BLOCK;
use super::kernels::Task;
use super::{GpuTessellator, Mode, verify};
use crate::error::Result;

/// The voxels along an octant's side.
const OCTANT: usize = BLOCK / 2;

impl GpuTessellator {
    /// Makes sure that the labels of a slab and of the blocks around it are on the device. A lone
    /// slab's may still be there from the pass. The mode must be one that stores labels.
    pub(super) fn ensure_labels(
        &mut self,
        encoder: &mut wgpu::CommandEncoder,
        slab: usize,
    ) -> Result<()> {
        if self.has_labels {
            return Ok(());
        }
        let bytes = self.buffers.counts.size() as usize;
        self.device
            .reserve(&mut self.buffers.discard, bytes, "the volumes")?;
        self.bring_slab(encoder, slab, true)?;
        let workgroups = self.workgroups(slab, self.slabs[slab].jobs.len());
        self.dispatch(encoder, Task::Labels, workgroups);
        self.has_labels = self.slabs.len() == 1;
        self.label_passes += u64::from(slab == 0);
        Ok(())
    }

    /// The labels of some layers, with array axes z, y, x.
    pub(super) fn read_labels(&mut self, layers: Range<usize>) -> Result<Vec<u32>> {
        self.finish_unread()?;
        self.set_mode(Mode {
            stores_labels: true,
            ..Mode::default()
        });
        let [width, height, depth] = self.problem.layout.shape;
        let mut labels = vec![0; width * height * layers.len()];
        let job_voxels = self.job_voxels();
        for slab in 0..self.slabs.len() {
            // Jobs are in order of z.
            let own = &self.slabs[slab].jobs[..self.slabs[slab].own];
            let first = own.partition_point(|job| job.origin[2] as usize + BLOCK <= layers.start);
            let end = own.partition_point(|job| (job.origin[2] as usize) < layers.end);
            if first >= end {
                continue;
            }
            let mut encoder = self.device.encoder();
            self.ensure_labels(&mut encoder, slab)?;
            let words = first * job_voxels..end * job_voxels;
            let [stored] = self.device.read(encoder, [(&self.buffers.labels, words)])?;
            // An octant without candidates is the medium's, and nothing was stored for it.
            let slab = &self.slabs[slab];
            for &octant in &slab.octants_of(end)[slab.octants_of(first).len()..] {
                let block = &stored[(octant as usize / 8 - first) * job_voxels..];
                let origin @ [x, front, bottom] = slab.origin(octant);
                let [length, rows, _] = self.problem.layout.extent(origin, OCTANT);
                for z in bottom.max(layers.start)..layers.end.min(bottom + OCTANT) {
                    for y in front..front + rows {
                        let from = (z % BLOCK * BLOCK + y % BLOCK) * BLOCK + x % BLOCK;
                        let to = ((z - layers.start) * height + y) * width + x;
                        labels[to..][..length].copy_from_slice(&block[from..][..length]);
                    }
                }
            }
        }
        // Layers are read from the bottom up, so the last call can check them all.
        self.read = labels.iter().filter(|&&label| label != 0).count() as u64
            + if layers.start == 0 { 0 } else { self.read };
        if layers.end == depth {
            verify(self.read, self.taken())?;
        }
        Ok(labels)
    }
}
