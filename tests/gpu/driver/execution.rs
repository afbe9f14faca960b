//! Streams, modules and launches.

use std::ffi::{CStr, c_char, c_void};

use cutmax_gpu_tests::simulator::{FaultKind, Launch, parse};

use crate::state::{
    Driver, Handle, INVALID_HANDLE, INVALID_VALUE, NOT_FOUND, Refusal, Status, Stream, answer,
    call, misuse, require,
};

#[unsafe(no_mangle)]
extern "C" fn cuStreamCreateWithPriority(
    stream: Option<&mut Handle>,
    flags: u32,
    _: i32,
) -> Status {
    answer(stream, |driver| {
        require(
            flags == 0,
            INVALID_VALUE,
            "only blocking streams are simulated",
        )?;
        let handle = driver.new_handle();
        driver.current()?.streams.insert(handle, Stream::default());
        Ok(handle)
    })
}

#[unsafe(no_mangle)]
extern "C" fn cuStreamSynchronize(stream: Handle) -> Status {
    call(|driver| {
        driver.report.waits += 1;
        driver.current()?.drain(stream)
    })
}

#[unsafe(no_mangle)]
extern "C" fn cuStreamDestroy_v2(stream: Handle) -> Status {
    call(|driver| {
        let known = driver.current()?.streams.remove(&stream).is_some();
        require(known, INVALID_HANDLE, "not a live stream")
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn cuModuleLoadDataEx(
    module: Option<&mut Handle>,
    image: *const c_char,
    options: u32,
    _names: *const c_void,
    _values: *const c_void,
) -> Status {
    answer(module, |driver| {
        driver.report.waits += 1;
        require(
            !image.is_null() && options == 0,
            INVALID_VALUE,
            "no image, or JIT options",
        )?;
        // SAFETY: a PTX image is a string that ends in a NUL.
        let mut text = unsafe { CStr::from_ptr(image) }
            .to_string_lossy()
            .into_owned();
        if let Some((correct, wrong)) = &driver.settings.mutation {
            text = text.replace(correct, wrong);
        }
        let handle = driver.new_handle();
        driver.current()?.modules.insert(handle, parse(&text)?);
        Ok(handle)
    })
}

#[unsafe(no_mangle)]
extern "C" fn cuModuleUnload(module: Handle) -> Status {
    call(|driver| {
        let context = driver.current()?;
        require(
            context.modules.remove(&module).is_some(),
            INVALID_HANDLE,
            "not a live module",
        )?;
        // With several streams there is no telling here whose kernels are queued.
        let busy = context.streams.values().all(|stream| stream.has_kernels);
        require(
            context.streams.is_empty() || !busy,
            INVALID_VALUE,
            "a module in use was unloaded",
        )
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn cuModuleGetFunction(
    function: Option<&mut Handle>,
    module: Handle,
    name: *const c_char,
) -> Status {
    answer(function, |driver| {
        require(!name.is_null(), INVALID_VALUE, "a null name")?;
        // SAFETY: the name is a string that ends in a NUL.
        let name = unsafe { CStr::from_ptr(name) }.to_string_lossy();
        let kernels = driver.current()?.modules.get(&module);
        let kernels = kernels.ok_or_else(|| misuse(INVALID_HANDLE, "not a live module"))?;
        let index = kernels.iter().position(|kernel| kernel.name == name);
        Ok(module + 1 + index.ok_or(Refusal(NOT_FOUND, None))?)
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn cuLaunchKernel(
    function: Handle,
    grid_x: u32,
    grid_y: u32,
    grid_z: u32,
    block_x: u32,
    block_y: u32,
    block_z: u32,
    dynamic_shared_bytes: u32,
    stream: Handle,
    parameters: *const *const u8,
    extra: *const c_void,
) -> Status {
    call(|driver| {
        let plain = !parameters.is_null() && extra.is_null() && dynamic_shared_bytes == 0;
        require(
            plain,
            INVALID_VALUE,
            "only kernelParams and static shared memory are simulated",
        )?;
        let record = driver.settings.record;
        let context = driver.current()?;
        context.stream(stream)?.has_kernels = true;
        let place = function % Driver::HANDLE_SPACING;
        let kernel = (context.modules.get(&(function - place)))
            .and_then(|kernels| kernels.get(place.wrapping_sub(1)))
            .ok_or_else(|| misuse(INVALID_HANDLE, "not a live function"))?;
        let argument = |(index, place): (usize, &std::ops::Range<usize>)| {
            // SAFETY: the caller gives one pointer for each parameter, to that many bytes.
            unsafe { std::slice::from_raw_parts(*parameters.add(index), place.len()) }
        };
        let arguments: Vec<_> = kernel.parameters.iter().enumerate().map(argument).collect();
        let launch = Launch {
            grid: [grid_x, grid_y, grid_z],
            block: [block_x, block_y, block_z],
            arguments: &arguments,
        };
        if context.failed {
            return Ok(());
        }
        match kernel.run(&launch, &mut context.memory) {
            Ok(counters) if record => driver.report.launches.push(counters),
            Ok(_) => {}
            Err(fault) if fault.kind == FaultKind::Limit => return Err(fault.into()),
            Err(fault) => {
                context.failed = true;
                driver.record(fault);
            }
        }
        Ok(())
    })
}
