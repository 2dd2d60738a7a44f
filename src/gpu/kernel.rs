//! A compute shader, with the buffers that it works on.

/// The most workgroups in a row of [`rows_of`]. It is far under the limit of 65,535, so that
/// ordinary scenes have several rows too, and test them.
const MAX_ROW: usize = 256;

/// How many workgroups a dispatch has.
pub enum Workgroups {
    /// So many along x and y.
    Given([usize; 2]),
    /// As many as three words say that start at this byte of a buffer, which an earlier kernel may
    /// have written.
    InBuffer(wgpu::Buffer, usize),
}

impl From<[usize; 2]> for Workgroups {
    fn from(counts: [usize; 2]) -> Self {
        Self::Given(counts)
    }
}

/// A compute shader, whose entry point is `main`. It keeps its bind group while its buffers stay.
pub struct Kernel {
    pipeline: wgpu::ComputePipeline,
    /// The buffers that `group` was made of.
    buffers: Vec<wgpu::Buffer>,
    group: Option<wgpu::BindGroup>,
}

impl Kernel {
    pub(super) fn new(pipeline: wgpu::ComputePipeline) -> Self {
        Self {
            pipeline,
            buffers: Vec::new(),
            group: None,
        }
    }

    /// Pairs each binding with its buffer. Returns whether that took a new bind group.
    pub(super) fn bind(&mut self, device: &wgpu::Device, bound: &[(u32, &wgpu::Buffer)]) -> bool {
        let buffers = bound.iter().map(|&(_, buffer)| buffer);
        if buffers.clone().eq(&self.buffers) {
            return false;
        }
        let entry = |&(binding, buffer)| wgpu::BindGroupEntry {
            binding,
            resource: wgpu::Buffer::as_entire_binding(buffer),
        };
        self.group = Some(device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &self.pipeline.get_bind_group_layout(0),
            entries: &bound.iter().map(entry).collect::<Vec<_>>(),
        }));
        self.buffers = buffers.cloned().collect();
        true
    }

    /// Records a dispatch.
    pub(super) fn dispatch(&self, pass: &mut wgpu::ComputePass, workgroups: Workgroups) {
        pass.set_pipeline(&self.pipeline);
        pass.set_bind_group(0, self.group.as_ref(), &[]);
        match workgroups {
            Workgroups::Given([x, y]) => pass.dispatch_workgroups(x as u32, y as u32, 1),
            Workgroups::InBuffer(buffer, byte) => {
                pass.dispatch_workgroups_indirect(&buffer, byte as u64);
            }
        }
    }
}

/// Compiles a compute shader from WGSL.
pub(super) fn compile(device: &wgpu::Device, label: &str, source: &str) -> wgpu::ComputePipeline {
    let label = Some(label);
    let source = wgpu::ShaderSource::Wgsl(source.into());
    let module = device.create_shader_module(wgpu::ShaderModuleDescriptor { label, source });
    device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
        label,
        layout: None,
        module: &module,
        entry_point: Some("main"),
        // Our shaders clear what they use, in parallel. wgpu would have one invocation clear it all.
        compilation_options: wgpu::PipelineCompilationOptions {
            zero_initialize_workgroup_memory: false,
            ..Default::default()
        },
        cache: None,
    })
}

/// Lays out at least so many workgroups in rows of one length, since one axis of a dispatch cannot
/// hold them all. `rows.wgsl` numbers their invocations.
pub fn rows_of(workgroups: usize) -> [usize; 2] {
    let rows = workgroups.div_ceil(MAX_ROW).max(1);
    [workgroups.div_ceil(rows), rows]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_hold_every_workgroup_within_the_limit_of_an_axis() {
        // The last is a buffer of 2 GiB, with 128 vertices to a workgroup.
        for workgroups in [0, 1, 256, 257, 65_536, 1 << 19] {
            let [length, rows] = rows_of(workgroups);
            assert!((workgroups..workgroups + rows).contains(&(length * rows)));
            assert!(length.max(rows) <= 65_535);
        }
    }
}
