<script>
import { onMount } from "svelte";

let { children } = $props();
onMount(() => document.body.classList.add("hydrated"));
</script>

{@render children()}
