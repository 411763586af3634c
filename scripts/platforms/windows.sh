# The scenarios and the command, built for Windows, under wine.
# shellcheck shell=bash disable=SC2154
install_packages wine wine64
# Under wine 8, .NET crashes when it frees code that was generated at run time, as by reflection or System.Text.Json.
DynamicCodeSupport=false publish tests/Tutti.Scenarios win-x64
publish src/Tutti.Cli win-x64
export WINEPREFIX=$work/wine WINEDEBUG=-all
tutti=(wine "$work/win-x64/Tutti.Cli.exe")
scenarios=(wine "$work/win-x64/Tutti.Scenarios.exe")
run wine winecfg -v win10

step 'Windows: the scenarios'
for layout in 3 2,1,2; do
  expect "$scenarios_passed" env "TUTTI_LAYOUT=$layout" "${scenarios[@]}"
done

step 'Windows: the command'
check_command "${tutti[@]}"
expect 'MPI jobs need 64-bit Linux' "${tutti[@]}" doctor
expect_status 1 'only on Linux' "${tutti[@]}" drop-in

step 'Windows: a launcher stops the program'
# MS-MPI's mpiexec gives each process these variables.
mpiexec=(env PMI_RANK=1 PMI_SIZE=2)
refusal='only on 64-bit Linux.*without the launcher'
expect_status 1 "$refusal" "${mpiexec[@]}" "${tutti[@]}" bench allreduce
# An unhandled .NET exception ends a process with 0xE0434352, of which a shell sees the last byte.
expect_status $((0x52)) "$refusal" "${mpiexec[@]}" WINEDLLOVERRIDES=winedbg.exe=d "${scenarios[@]}"
run wineserver --wait
