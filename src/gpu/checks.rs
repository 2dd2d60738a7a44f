//! Checks of shaders that need no GPU.

use naga::{Statement, TypeInner};

/// Parses and validates WGSL without optional features. Panics with the compiler's message if it is wrong, and if
/// DirectX 12's stock compiler would refuse it.
pub fn compile(source: &str) -> naga::Module {
    let module = naga::front::wgsl::parse_str(source)
        .unwrap_or_else(|error| panic!("{}", error.emit_to_string(source)));
    let mut validator = naga::valid::Validator::new(
        naga::valid::ValidationFlags::all(),
        naga::valid::Capabilities::empty(),
    );
    let info = validator
        .validate(&module)
        .unwrap_or_else(|error| panic!("{}", error.emit_to_string(source)));
    let helpers = module.functions.iter();
    let helpers = helpers.map(|(handle, function)| (function, &info[handle]));
    let entries = module.entry_points.iter().enumerate();
    let entries = entries.map(|(index, entry)| (&entry.function, info.get_entry_point(index)));
    for (function, info) in helpers.chain(entries) {
        visit(&function.body, &mut |statement| {
            if let Statement::Store { pointer, .. } = statement
                && let naga::Expression::Access { base, .. } = function.expressions[*pointer]
            {
                assert!(
                    !points_to_vector(&module, info[base].ty.inner_with(&module.types)),
                    "{:?} stores to a vector's component by a run-time index, which FXC refuses",
                    function.name
                );
            }
        });
    }
    module
}

fn points_to_vector(module: &naga::Module, pointer: &TypeInner) -> bool {
    match pointer {
        TypeInner::Pointer { base, .. } => {
            matches!(module.types[*base].inner, TypeInner::Vector { .. })
        }
        TypeInner::ValuePointer { size, .. } => size.is_some(),
        _ => false,
    }
}

/// Calls `look` with every statement of a block, however deeply it is nested.
fn visit(block: &naga::Block, look: &mut dyn FnMut(&Statement)) {
    for statement in block {
        look(statement);
        let inner = match statement {
            Statement::Block(block) => vec![block],
            Statement::If { accept, reject, .. } => vec![accept, reject],
            Statement::Switch { cases, .. } => cases.iter().map(|case| &case.body).collect(),
            Statement::Loop {
                body, continuing, ..
            } => vec![body, continuing],
            _ => Vec::new(),
        };
        inner.into_iter().for_each(|block| visit(block, look));
    }
}

/// Whether a function calls the one with this name, itself or through others.
pub fn calls(module: &naga::Module, caller: &naga::Function, name: &str) -> bool {
    let mut is_called = false;
    visit(&caller.body, &mut |statement| {
        if let Statement::Call { function, .. } = statement {
            let callee = &module.functions[*function];
            is_called |= callee.name.as_deref() == Some(name) || calls(module, callee, name);
        }
    });
    is_called
}

/// A struct's fields with their offsets, and its size.
pub fn layout<'a>(module: &'a naga::Module, name: &str) -> (Vec<(&'a str, usize)>, usize) {
    let (_, found) = module
        .types
        .iter()
        .find(|(_, found)| found.name.as_deref() == Some(name))
        .unwrap();
    let TypeInner::Struct { members, span } = &found.inner else {
        panic!("{name} is not a struct")
    };
    (
        members
            .iter()
            .map(|member| (member.name.as_deref().unwrap(), member.offset as usize))
            .collect(),
        *span as usize,
    )
}

#[test]
#[should_panic(expected = "run-time index")]
fn a_store_to_a_component_by_a_run_time_index_is_found() {
    compile(
        "fn f(z: u32) { var v = array(vec4(0u), vec4(0u)); if z < 8u { v[z / 4u][z % 4u] = 1u; } }",
    );
}
